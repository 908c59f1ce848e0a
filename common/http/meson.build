http_dep = declare_dependency(
  link_with: library('portico-http',
    'body.cpp', 'date.cpp', 'fields.cpp', 'head_parser.cpp', 'head_repair.cpp', 'head_writer.cpp', 'message.cpp',
    'range.cpp', 'receive.cpp', 'request_builder.cpp', 'url.cpp', 'whole_message.cpp',
    dependencies: io_dep, kwargs: hot),
  dependencies: io_dep)
