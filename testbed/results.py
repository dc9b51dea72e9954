"""The public names `testbed.results.record` and `testbed.results.schema`. The code is in analysis/results."""

import sys

from analysis.results import record, schema

sys.modules["testbed.results.record"] = record
sys.modules["testbed.results.schema"] = schema
