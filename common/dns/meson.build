dns_dep = declare_dependency(
  link_with: library('portico-dns',
    'answer_cache.cpp', 'caching_resolver.cpp', 'channel.cpp', 'service.cpp',
    dependencies: [config_dep, cares]),
  dependencies: config_dep)
