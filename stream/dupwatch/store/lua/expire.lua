-- Removes posts past the window or over the cap. Replies with how many, whether more are due, and
-- whether the scope is gone: a named scope that has emptied leaves nothing behind.

local before = state.posts
local reply = atomically(function()
  local more_due = sweep(math.huge)
  return {before - state.posts, more_due and 1 or 0, 0}
end)
if not reply.err and config.named and state.head == state.next then
  reply[3] = call('DEL', KEYS[1])
end
return reply
