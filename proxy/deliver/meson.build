deliver_stage = declare_dependency(
  sources: files('gap_fetcher.cpp', 'handoff.cpp', 'object_reader.cpp', 'relay.cpp', 'slice_finder.cpp', 'stored_response.cpp'),
  dependencies: [downstream_stage, xxhash])
