cluster_dep = declare_dependency(
  link_with: library('portico-cluster', 'feed.cpp', 'handoff.cpp', 'node_connection.cpp', 'login.cpp', 'placement.cpp', 'protocol.cpp',
    dependencies: [proxy_dep, crypto]),
  dependencies: proxy_dep)
