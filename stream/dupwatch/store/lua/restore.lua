-- Inserts exported records, ARGV[2...], with their verdicts as they were. Replies 1 for each that
-- the budget allowed. An export made beside running workers may hold a post and also its edit.

return atomically(function()
  local reply = {}
  for i = 2, #ARGV do
    local record = parse(ARGV[i], state.next)
    local keys = keys_of(record.body)
    local old = find_post(keys[ID], record.id)
    if old then remove(old) end
    if record.role ~= BLANK then
      record.role = find_text(keys[TEXT], digest_of(record.body)) and COPY or INDEXED
    end
    state.clock = math.max(state.clock, record.time)
    insert(record)
    reply[i - 1] = 1
    work = work + 10 + TABLES
    if work > BUDGET then break end
  end
  return reply
end)
