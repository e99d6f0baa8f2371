-- Linking a record into the sets, copies and clusters, and taking it out again.

local function copies_of(body)
  return names.copies .. format('%08x%08x', struct.unpack('>I4I4', body, 5))
end

local function rank(key, record)
  local member = format('%012d', record.number)
  work = work + 3
  local added = call('ZADD', key, format('%d', record.time), member) == 1
  if added then on_failure('ZREM', key, member) end
  return added
end

local function unrank(key, record)
  local member = format('%012d', record.number)
  work = work + 2
  local removed = call('ZREM', key, member) == 1
  if removed then on_failure('ZADD', key, format('%d', record.time), member) end
  return removed
end

local function join_cluster(record)
  local cluster = record.cluster
  if not rank(names.cluster .. cluster, record) then return end
  work = work + 6
  local size = tonumber(call('ZINCRBY', names.sizes, '1', cluster))
  if size == 1 then on_failure('ZREM', names.sizes, cluster) else on_failure('ZINCRBY', names.sizes, '-1', cluster) end
  if call('ZADD', names.growth, 'GT', format('%d', record.time), cluster) == 1 then
    on_failure('ZREM', names.growth, cluster)
  end
  return size
end

local function leave_cluster(record)
  local cluster = record.cluster
  if not unrank(names.cluster .. cluster, record) then return end
  work = work + 4
  local size = tonumber(call('ZINCRBY', names.sizes, '-1', cluster))
  on_failure('ZINCRBY', names.sizes, '1', cluster)
  if size <= 0 then
    call('ZREM', names.sizes, cluster)
    call('ZREM', names.growth, cluster)
    on_failure('ZADD', names.growth, format('%d', record.time), cluster)
  end
end

-- CRC-32, as records.py keys ids. Needed once a cluster, to find its first post.
local function id_key(id)
  local crc = -1
  for i = 1, #id do
    crc = bit.bxor(crc, string.byte(id, i))
    for _ = 1, 8 do
      crc = bit.bxor(bit.rshift(crc, 1), crc % 2 == 1 and 0xEDB88320 or 0)
    end
  end
  work = work + #id
  return bit.bnot(crc) % 2 ^ 32
end

-- An original has no cluster set until it gains a duplicate. `match` spares looking for the first post.
local function link_cluster(record, match)
  if record.distance == NO_DISTANCE then
    if call('EXISTS', names.cluster .. record.cluster) == 1 then join_cluster(record) end
  elseif join_cluster(record) == 1 then
    local first = match and match.id == record.cluster and match or find_post(id_key(record.cluster), record.cluster)
    if first and first.cluster == record.cluster and first.role ~= BLANK then join_cluster(first) end
  end
end

local function is_filed(omitted, table_number)
  return not string.find(omitted, string.char(table_number), 1, true)
end

-- Applies `change` to the record's member in each table that finds it by content.
local function each_content_member(record, change)
  local keys, suffix, omitted = keys_of(record.body), suffix_of(record.number), record.omitted
  for t = TEXT, TABLES do
    if omitted == '' or is_filed(omitted, t) then
      change(set_of(t, keys[t]), format('%d%s', keys[t], suffix))
    end
  end
end

-- Adds a new record to the sets that its search has just named. Nearly every post takes this path,
-- so one note undoes it all.
local function add_to_searched(record, sets, digits)
  local suffix, omitted = suffix_of(record.number), record.omitted
  on_failure(function()
    for t = TEXT, TABLES do redis.pcall('SREM', sets[t], digits[t] .. suffix) end
  end)
  for t = TEXT, TABLES do
    if omitted == '' or is_filed(omitted, t) then call('SADD', sets[t], digits[t] .. suffix) end
  end
  work = work + TABLES
end

local function id_member(record)
  local key = struct.unpack('>I4', record.body)
  return set_of(ID, key), format('%d%s', key, suffix_of(record.number))
end

local function count(record, change)
  state.posts = state.posts + change
  if record.distance ~= NO_DISTANCE then state.duplicates = state.duplicates + change end
end

-- `sets` and `digits` are what a search just worked out for the same keys, if one did.
local function link(record, match, sets, digits)
  add_member(id_member(record))
  if record.role == BLANK then return end
  if record.role == COPY then
    rank(copies_of(record.body), record)
  elseif sets then
    add_to_searched(record, sets, digits)
  else
    each_content_member(record, add_member)
  end
  link_cluster(record, match)
end

local function insert(record, match, sets, digits)
  record.number = state.next
  append(record)
  link(record, match, sets, digits)
  if record.role ~= BLANK then count(record, 1) end
  if state.posts > state.buckets * config.posts_per_bucket then split_bucket() end
end

local function promote(copy, omitted)
  unrank(copies_of(copy.body), copy)
  copy.role, copy.omitted = INDEXED, omitted
  rewrite(copy, pack(copy))
  each_content_member(copy, add_member)
end

local function first_copy(record, since)
  local member = call('ZRANGEBYSCORE', copies_of(record.body), since, '+inf', 'LIMIT', '0', '1')[1]
  work = work + 3
  return member and load_record(tonumber(member) or 0)
end

local function remove(record)
  remove_member(id_member(record))
  if record.role == INDEXED then
    each_content_member(record, remove_member)
    local heir = first_copy(record, '-inf')
    if heir then promote(heir, record.omitted) end
  elseif record.role == COPY then
    unrank(copies_of(record.body), record)
  end
  if record.role ~= BLANK then
    leave_cluster(record)
    count(record, -1)
  end
  rewrite(record, '')
end

-- Removes up to `most` of the oldest posts that are past the window or over the cap.
-- Returns whether more may be due.
local function sweep(most)
  local cap = config.max_posts
  while state.head < state.next do
    if most <= 0 or work > BUDGET then return true end
    local record = load_record(state.head)
    if record then
      -- Edits leave gaps in the log; under a cap those must not pile up either.
      local over = cap > 0 and (state.posts > cap or state.next - state.head > 8 * cap + 1024)
      if record.time >= expired_before and not over then return false end
      remove(record)
      most = most - 1
    end
    state.head = state.head + 1
    if state.head % PER_LIST == 0 or state.head == state.next then
      local list = place_of(state.head - 1)
      local length = call('LLEN', list)
      call('DEL', list)
      local gaps = {}
      for i = 1, length do gaps[i] = '' end
      if length > 0 then on_failure('RPUSH', list, gaps) end
    end
  end
  return false
end
