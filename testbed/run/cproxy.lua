-- A Wireshark dissector for cproxy-testbed:  wireshark -X lua_script:cproxy.lua sta1-wlan.pcap
--
-- To and from the CProxy (UDP 7600) a datagram is one JSON message. On the WLAN (UDP 7700 to 7773) it is
--     "CP" | kind | sender | group (4) | block (4) | symbol (4) | a message, or a symbol of content
-- The kernel moves packets in batches, so one captured frame may hold several, back to back.

local CPROXY_PORT, PROBE_PORT, INBOX_PORT, WLAN_PORTS = 7600, 7703, 7710, "7700-7773"
local HEADER_BYTES, SYMBOL_BYTES = 16, 1456
local SYMBOL = 1

local cproxy = Proto("cproxy", "CProxy collaborative download")
local header = {
    kind = ProtoField.uint8("cproxy.kind", "Kind", base.DEC, { [0] = "message", [SYMBOL] = "symbol" }),
    sender = ProtoField.uint8("cproxy.sender", "Sender (member number)"),
    group = ProtoField.uint32("cproxy.group", "Group"),
    block = ProtoField.uint32("cproxy.block", "Block"),
    symbol = ProtoField.uint32("cproxy.symbol", "Symbol"),
    symbols = ProtoField.uint32("cproxy.symbols", "Symbols in this frame"),
    repeated = ProtoField.framenum("cproxy.repeats", "Repeats the message in frame"),
    payload = ProtoField.bytes("cproxy.payload", "Content"),
}
local malformed = ProtoExpert.new("cproxy.malformed", "Not a CProxy packet", expert.group.MALFORMED,
    expert.severity.WARN)

-- Each key of a message is the field cproxy.KEY. Sets of blocks, lists, and true and false stay text.
local texts, numbers, all = {}, {}, {}
for key in ([[type station uri ssid reason have hears sending phase fetch turns eager unheard address rows
    step multicast_address sent asked needs keeps_shared at_once joining party hurry alone parts silent]]):gmatch("%S+") do
    texts[key] = ProtoField.string("cproxy." .. key, key)
end
for key in ([[member members heartbeat_s sequence version size_bytes group_id finished_turn wlan_bps intent to
    owner turn number heard_at_s welcome_s first_byte_s window party_size outages]]):gmatch("%S+") do
    numbers[key] = ProtoField.double("cproxy." .. key, key)
end
for _, fields in ipairs({ header, texts, numbers }) do
    for _, field in pairs(fields) do all[#all + 1] = field end
end
cproxy.fields = all
cproxy.experts = { malformed }

-- Where the JSON value that starts at `first` ends; nil if the text ends before it does.
local function value_end(text, first)
    if not text:find('^[%[{"]', first) then
        local after = text:find("[,}]", first)
        return after and after > first and after - 1 or nil
    end
    local depth, quoted, at = 0, false, first
    while at <= #text do
        local sign = text:sub(at, at)
        if sign == "\\" then at = at + 1
        elseif sign == '"' then quoted = not quoted
        elseif not quoted and (sign == "{" or sign == "[") then depth = depth + 1
        elseif not quoted and (sign == "}" or sign == "]") then depth = depth - 1 end
        if depth == 0 and not quoted then return at end
        at = at + 1
    end
end

-- Most messages are sent again and again. These two also tell of progress, which is no news: orders are
-- new with their version, and a report when the station has joined its group, or has measured its WLAN.
local NEWS = {
    Orders = function(values) return { values.member or "", values.version or "" } end,
    Report = function(values)
        return { values.member or "", values.group_id or "", tostring(tonumber(values.wlan_bps or 0) == 0) }
    end,
}
local first_frames = {}
function cproxy.init() first_frames = {} end

local function mark_if_repeated(values, line, pinfo, tree)
    local news = NEWS[values.type] and NEWS[values.type](values)
    local gist = ("%s %s %s"):format(tostring(pinfo.src), tostring(pinfo.dst),
        news and values.type .. " " .. table.concat(news, " ") or line)
    first_frames[gist] = first_frames[gist] or pinfo.number
    if first_frames[gist] ~= pinfo.number then tree:add(header.repeated, first_frames[gist]):set_generated() end
end

-- Add the message at `offset` to the tree. Return a line about it, and its length if it is whole.
local function message(tvb, offset, pinfo, tree)
    local text, words, at = offset < tvb:len() and tvb:raw(offset) or "", {}, 1
    local values = {}
    while true do
        local _, colon, key = text:find('^[{,]"([%w_]+)":', at)
        local last = colon and value_end(text, colon + 1)
        if not last then break end
        local range, value = tvb(offset + colon, last - colon), text:sub(colon + 1, last)
        value = value:match('^"(.*)"$') or value
        if numbers[key] and tonumber(value) then tree:add(numbers[key], range, tonumber(value))
        elseif texts[key] then tree:add(texts[key], range, value)
        else tree:add(range, key .. ": " .. value) end
        values[key] = value
        words[#words + 1] = key == "type" and value or key .. "=" .. value
        at = last + 1
    end
    local whole = #words > 0 and text:sub(at, at) == "}"
    if not whole and tvb:len() == tvb:reported_len() then tree:add_proto_expert_info(malformed) end
    local line = table.concat(words, " ")
    if whole then mark_if_repeated(values, line, pinfo, tree) end
    return line, whole and at or nil
end

local function wlan(tvb, pinfo, root)
    local offset, lines, symbols, first = 0, {}, 0, nil
    while offset + HEADER_BYTES <= tvb:len() and tvb:raw(offset, 2) == "CP" do
        local tree, length = root:add(cproxy, tvb(offset, HEADER_BYTES)), nil
        tree:add(header.kind, tvb(offset + 2, 1))
        tree:add(header.sender, tvb(offset + 3, 1))
        tree:add(header.group, tvb(offset + 4, 4))
        local body = offset + HEADER_BYTES
        if tvb(offset + 2, 1):uint() == SYMBOL then
            local block, symbol = tvb(offset + 8, 4), tvb(offset + 12, 4)
            tree:add(header.block, block)
            tree:add(header.symbol, symbol)
            if body < tvb:len() then tree:add(header.payload, tvb(body, math.min(SYMBOL_BYTES, tvb:len() - body))) end
            first = first or { tree = tree, place = ("block %d, symbol %d"):format(block:uint(), symbol:uint()) }
            symbols, length = symbols + 1, SYMBOL_BYTES
        else
            lines[#lines + 1], length = message(tvb, body, pinfo, tree)
        end
        offset = length and body + length or tvb:reported_len()
    end
    if offset == 0 then
        root:add(cproxy, tvb()):add_proto_expert_info(malformed)
        return "Not a CProxy packet"
    end
    if first then
        -- The frame's length tells how many more the capture cut off.
        symbols = symbols + math.floor(math.max(tvb:reported_len() - offset, 0) / (HEADER_BYTES + SYMBOL_BYTES))
        first.tree:add(header.symbols, symbols):set_generated()
        local what = pinfo.dst_port == PROBE_PORT and "Probe: %d symbols" or "Content: %d symbols from %s"
        table.insert(lines, 1, what:format(symbols, first.place))
    end
    local to = pinfo.dst_port >= INBOX_PORT and (" to %d"):format(pinfo.dst_port - INBOX_PORT) or ""
    return ("Member %d%s: %s"):format(tvb(3, 1):uint(), to, table.concat(lines, "; "))
end

function cproxy.dissector(tvb, pinfo, root)
    pinfo.cols.protocol = "CPROXY"
    if pinfo.src_port == CPROXY_PORT or pinfo.dst_port == CPROXY_PORT then
        pinfo.cols.info = (message(tvb, 0, pinfo, root:add(cproxy, tvb())))
    else
        pinfo.cols.info = wlan(tvb, pinfo, root)
    end
end

DissectorTable.get("udp.port"):add(CPROXY_PORT, cproxy)
DissectorTable.get("udp.port"):add(WLAN_PORTS, cproxy)
