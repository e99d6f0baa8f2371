-- Removes the posts whose ids are ARGV[2...]. Replies 1 or 0 for each id that the budget allowed.

return atomically(function()
  local reply = {}
  for i = 2, #ARGV do
    local record = find_post(struct.unpack('>I4', ARGV[i]), sub(ARGV[i], 5))
    if record then remove(record) end
    reply[i - 1] = record and 1 or 0
    if work > BUDGET then break end
  end
  return reply
end)
