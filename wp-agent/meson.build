wp_uses = [cluster_dep, dns_dep, host_dep, service_dep, storage_dep]
wp_dep = declare_dependency(
  link_with: library('portico-node',
    'handoff_socket.cpp', 'cluster_node.cpp', 'feeds.cpp', 'handoff_service.cpp', 'hint_keeper.cpp',
    'core.cpp', 'further_cores.cpp', 'hit_counter.cpp', 'hot_list.cpp', 'local_proxy.cpp', 'lone_proxy.cpp',
    'node_purger.cpp', 'node_server.cpp', 'notice_log.cpp', 'pending_logins.cpp', 'pipeline.cpp', 'record_service.cpp',
    'relayed_tier.cpp', 'request_relay.cpp', 'sessions.cpp', 'store_bans.cpp', 'store_tier.cpp', 'store_tools.cpp',
    dependencies: wp_uses),
  include_directories: tree_headers,
  dependencies: wp_uses)
