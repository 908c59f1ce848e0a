dns_dep = declare_dependency(
  link_with: library('portico-dns',
    'answer_cache.cpp', 'caching_resolver.cpp', 'channel.cpp', 'hosts_table.cpp', 'search_list.cpp', 'service.cpp',
    # What replaces these functions is not in Debian 12.
    cpp_args: '-DCARES_NO_DEPRECATED', dependencies: [config_dep, cares]),
  dependencies: config_dep)
