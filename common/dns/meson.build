dns_dep = declare_dependency(
  link_with: library('portico-dns',
    'answer_cache.cpp', 'caching_resolver.cpp', 'channel.cpp', 'service.cpp',
    dependencies: [io_dep, cares]),
  dependencies: io_dep)
