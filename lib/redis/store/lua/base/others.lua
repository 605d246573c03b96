-- The fields of a table other than those that are named, or nil if it has none. Records keep their
-- commonest fields in a fixed layout, which is quick to write, and only these others by name.

return function(fields, named)
  local others
  for name, value in pairs(fields) do
    if not named[name] then
      others = others or {}
      others[name] = value
    end
  end
  return others
end
