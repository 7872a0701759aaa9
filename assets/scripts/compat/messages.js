// To send a slider's value, Bokeh lists every model of the page, twice. Looking up those in the message will do.
replace(prototypeOf("document/document", "Document"), "create_json_patch", (page, create, events) => {
  const {Serializer} = Bokeh.require("core/serialization/serializer")
  if (page._new_models?.size !== 0 || !page._all_models || !Serializer.prototype.get_ref) return create()
  const serializer = new Serializer({binary: true}), added = serializer.get_ref.bind(serializer)
  serializer.get_ref = (value) => value?.document === page && page._all_models.has(value.id) ? value.ref() : added(value)
  return {events: serializer.encode(events)}
})
