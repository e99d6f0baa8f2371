-- Checks and inserts posts in order. ARGV[2...] are the posts, packed by writer.py.
-- Replies with the candidates examined, the searches cut short, the posts judged before and after,
-- then an answer for each post that the budget allowed: 0 for a new original or a blank, else a packed verdict.

local POST = '>Bc4I6c' .. BODY_SIZE .. 'Hc0Hc0'
local VERSION = '>c4I6c6Hc0' -- source and position of the edit that replaced it, text hash, verdict
local VERSIONS_KEPT = 8
local NEW, REPEATED = 1, 2

local function verdict_of(record)
  return struct.pack('>HHc0Hc0', record.distance, #record.match, record.match, #record.cluster, record.cluster)
    .. fingerprint_of(record.body)
end

-- The verdict of an old version, if this post is that version delivered again and not an edit back to it.
local function replayed(history, source, position, text_hash)
  local at = 1
  while at <= #history do
    local edit_source, edit_position, old_hash, verdict
    edit_source, edit_position, old_hash, verdict, at = struct.unpack(VERSION, history, at)
    if old_hash == text_hash and edit_source == source and position < edit_position then
      return verdict
    end
  end
end

local function history_after_edit(old, source, position)
  local starts, at = {}, 1
  while at <= #old.history do
    starts[#starts + 1] = at
    at = select(5, struct.unpack(VERSION, old.history, at))
  end
  local verdict = verdict_of(old)
  return sub(old.history, starts[#starts - VERSIONS_KEPT + 2] or 1)
    .. struct.pack(VERSION, source, position, text_hash_of(old.body), #verdict, verdict)
end

local function judge(packed)
  local is_blank, source, position, body, id, excerpt = struct.unpack(POST, packed)
  local keys, history = keys_of(body), ''
  work = work + 10

  local old = find_post(keys[ID], id)
  if old then
    if old.time >= expired_before then
      local text_hash = text_hash_of(body)
      local verdict = replayed(old.history, source, position, text_hash)
        or text_hash_of(old.body) == text_hash and verdict_of(old)
      if verdict then
        return string.char(REPEATED) .. verdict
      end
      history = history_after_edit(old, source, position)
    end
    remove(old)
  end

  state.clock = math.max(state.clock, now) -- keeps the log in time order
  local record = {
    role = INDEXED, time = state.clock, distance = NO_DISTANCE, body = body, id = id, match = '',
    cluster = id, excerpt = '', omitted = '', history = history,
  }
  if is_blank == 1 then
    record.role = BLANK
    if history ~= '' then insert(record) end
    return 0
  end

  local sets, digits, match, distance, twin = {}, {}, nil, 0, nil
  twin, sets[TEXT], digits[TEXT] = find_text(keys[TEXT], digest_of(body))
  if twin then
    -- An exact repeat takes its twin's fingerprint, so it never depends on how the weights have moved.
    record.role, record.body = COPY, sub(body, 1, 18) .. sub(twin.body, 19)
    keys, match = keys_of(record.body), living(twin)
  end
  -- A twin at distance 0 from its own match may tie with an earlier post.
  if not match or twin.distance == 0 then
    local found, found_at, full, cut = nearest(record.body, keys, sets, digits)
    if not match or found and found_at == 0 and found.number < match.number then
      match, distance = found, found_at
    end
    if not twin then record.omitted = full end
    if cut then state.cuts = state.cuts + 1 end
  end
  if match then
    record.match, record.cluster, record.distance, record.excerpt = match.id, match.cluster, distance, excerpt
    state.flagged = state.flagged + 1
  end
  state.judged = state.judged + 1
  insert(record, match, sets, digits)
  if config.max_posts > 0 then
    work = work - BUDGET -- the cap holds even when the budget is spent
    sweep(2)
    work = work + BUDGET
  end
  return (match or twin) and string.char(NEW) .. verdict_of(record) or 0
end

return atomically(function()
  local reply, cuts_before = {0, 0, state.judged, 0}, state.cuts
  local more_due = true
  for i = 2, #ARGV do
    -- Two out for one in, so that a backlog of expired posts drains without stalling new ones.
    more_due = more_due and sweep(2)
    reply[i + 3] = judge(ARGV[i])
    if work > BUDGET then break end
  end
  reply[1], reply[2], reply[4] = examined, state.cuts - cuts_before, state.judged
  return reply
end)
