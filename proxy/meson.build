# In dependency order: a stage may use only those listed earlier, and .ci/layers checks that.
subdir('cache')
subdir('request')
subdir('policy')
subdir('upstream')
subdir('fill')
subdir('downstream')
subdir('deliver')

# The stages are compiled as one library, so that calls between them can be inlined.
proxy_dep = declare_dependency(
  link_with: library('portico-proxy', 'engine.cpp', 'exchange.cpp', 'explain.cpp', 'pass.cpp',
    'purge_method.cpp',
    include_directories: tree_headers, dependencies: deliver_stage, kwargs: hot),
  dependencies: [caching_dep, config_dep, dns_dep, hints_dep, metrics_dep, rules_dep, tls_dep])
