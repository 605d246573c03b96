-- Each of `names` between `prefix` and `suffix`, as arguments for a command.

return function(prefix, names, suffix)
  local keys = {}
  for index = 1, #names do keys[index] = prefix .. names[index] .. suffix end
  return unpack(keys)
end
