-- Gives Redis's error if it is full. It refuses a script only at its first write, and never a DEL.
-- After one, tasks can still start and end, which is how it gets room again.

return function(absentKey)
  local probe = redis.pcall("SET", absentKey, "", "XX")
  if type(probe) ~= "table" or not probe.err then return nil end
  local fullError = probe.err:match("OOM .*")
  -- Redis 6.2 can't raise the caught error again in its own words, so the command must fail anew.
  if not fullError then redis.call("SET", absentKey, "", "XX") end
  redis.call("DEL", absentKey)
  return fullError
end
