proxy_uses = [caching_dep, config_dep, dns_dep, hints_dep, metrics_dep, rules_dep, tls_dep]
proxy_dep = declare_dependency(
  link_with: library('portico-proxy',
    'access.cpp', 'admission.cpp', 'client.cpp', 'client_table.cpp', 'connection.cpp', 'connector.cpp',
    'context.cpp', 'counters.cpp', 'engine.cpp', 'entrance.cpp', 'exchange.cpp', 'explain.cpp', 'express.cpp',
    'fetch.cpp', 'fill.cpp', 'handoff.cpp', 'inquiry.cpp', 'preliminaries.cpp',
    'key.cpp', 'lookup.cpp', 'object_reader.cpp', 'pass.cpp', 'purge.cpp', 'push_queue.cpp', 'query.cpp',
    'ram_cache.cpp', 'record.cpp', 'record_cache.cpp', 'relay.cpp', 'request_head.cpp', 'retrieval.cpp',
    'setup.cpp', 'slice_finder.cpp', 'stored_response.cpp', 'verdict.cpp', 'warden.cpp', 'warmer.cpp',
    dependencies: [proxy_uses, xxhash], kwargs: hot),
  dependencies: proxy_uses)
