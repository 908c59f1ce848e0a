tls_dep = declare_dependency(
  link_with: library('portico-tls', 'context.cpp', 'hello.cpp', 'stream.cpp', dependencies: [config_dep, ssl]),
  dependencies: config_dep)
