"""The public name `testbed.report.gap`. The code is in analysis/report."""

import sys

from analysis.report import gap

sys.modules["testbed.report.gap"] = gap
