-- Mends one fault that audit.py found, after making sure again that it is one, since workers may be
-- running. ARGV[2] names the remedy; the rest are its arguments.

local remedies = {}

function remedies.relink(number)
  local record = load_record(tonumber(number))
  if not record then return end
  if record.role == COPY and not find_text(keys_of(record.body)[TEXT], digest_of(record.body)) then
    promote(record, '')
  end
  link(record)
end

function remedies.discard_record(number, raw)
  if load_raw(tonumber(number)) == raw then
    rewrite({number = tonumber(number), raw = raw}, '')
  end
end

function remedies.discard_member(command, key, member, number, raw, buckets)
  if state.buckets == tonumber(buckets) and (load_raw(tonumber(number)) or '') == raw then
    call(command, key, member)
  end
end

function remedies.resize_cluster(cluster)
  local members = names.cluster .. cluster
  local size = call('ZCARD', members)
  if size == 0 then
    call('ZREM', names.sizes, cluster)
    call('ZREM', names.growth, cluster)
  else
    call('ZADD', names.sizes, size, cluster)
    call('ZADD', names.growth, call('ZRANGE', members, -1, -1, 'WITHSCORES')[2], cluster)
  end
end

function remedies.recount(next_number, posts_before, posts, duplicates)
  if state.next == tonumber(next_number) and state.posts == tonumber(posts_before) then
    state.posts, state.duplicates = tonumber(posts), tonumber(duplicates)
  end
end

return atomically(function()
  remedies[ARGV[2]](unpack(ARGV, 3))
  return 1
end)
