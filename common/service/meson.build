service_dep = declare_dependency(
  link_with: library('portico-service', 'admin_routes.cpp', 'admin_server.cpp', 'launch.cpp', 'reloader.cpp', 'shutdown.cpp',
    dependencies: [proxy_dep, uring_dep, cli11, json]),
  dependencies: [proxy_dep, uring_dep])
