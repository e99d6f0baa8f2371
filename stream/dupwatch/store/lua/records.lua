-- The log of records. records.py describes the same bytes.

local INDEXED, COPY, BLANK = 1, 2, 3
local NO_DISTANCE = 65535
local PER_LIST = config.records_per_list
local TABLES = #names.tables
local BODY_AT = 10
local BODY_SIZE = 18 + 4 * (TABLES - 2) + config.bytes
local RECORD = '>BI6Hc' .. BODY_SIZE .. 'Hc0Hc0Hc0Hc0Hc0'
local KEYS_FORMAT = '>I4I4' .. string.rep('x', 10) .. string.rep('I4', TABLES - 2)

local function digest_of(body) return sub(body, 5, 12) end
local function text_hash_of(body) return sub(body, 13, 18) end
local function fingerprint_of(body) return sub(body, -config.bytes) end

local function keys_of(body)
  local keys = {struct.unpack(KEYS_FORMAT, body)}
  keys[TABLES + 1] = nil
  return keys
end

local function place_of(number)
  local position = number % PER_LIST
  return format('%s%d', names.posts, (number - position) / PER_LIST), format('%d', position)
end

local function load_raw(number)
  work = work + 3
  local raw = call('LINDEX', place_of(number))
  return raw ~= '' and raw
end

local function parse(raw, number)
  local ok, role, time, distance, body, id, match, cluster, excerpt, omitted, rest = pcall(struct.unpack, RECORD, raw)
  if not ok then
    error('DUPWATCH_DAMAGED record ' .. number .. ' is unreadable')
  end
  return {
    number = number, raw = raw, role = role, time = time, distance = distance, body = body, id = id,
    match = match, cluster = cluster == '' and id or cluster, excerpt = excerpt, omitted = omitted,
    history = sub(raw, rest),
  }
end

local function load_record(number)
  local raw = load_raw(number)
  return raw and parse(raw, number)
end

local function pack(r)
  local cluster = r.cluster == r.id and '' or r.cluster
  return struct.pack(RECORD, r.role, r.time, r.distance, r.body, #r.id, r.id, #r.match, r.match,
    #cluster, cluster, #r.excerpt, r.excerpt, #r.omitted, r.omitted) .. r.history
end

local function rewrite(record, raw)
  local list, position = place_of(record.number)
  call('LSET', list, position, raw)
  on_failure('LSET', list, position, record.raw)
  record.raw = raw
end

local function append(record)
  local list = place_of(record.number)
  local wanted, raw = record.number % PER_LIST + 1, pack(record)
  local length = call('RPUSH', list, raw)
  on_failure('RPOP', list, '1')
  if length > wanted then
    error('DUPWATCH_DAMAGED the log is ahead of its counter')
  elseif length < wanted then -- the list was dropped when the scope emptied
    call('LSET', list, '-1', '')
    for place = length + 1, wanted do
      call('RPUSH', list, place == wanted and raw or '')
      on_failure('RPOP', list, '1')
    end
  end
  state.next = record.number + 1
end
