fs = import('fs')
configure_file(input: 'status_page.hpp.in', output: 'status_page.hpp', configuration: {
  'html': fs.read('status/status.html'), 'css': fs.read('status/status.css'), 'js': fs.read('status/status.js')})

service_dep = declare_dependency(
  link_with: [
    library('portico-service', 'admin_commands.cpp', 'admin_explain.cpp', 'admin_reports.cpp', 'admin_routes.cpp',
      'admin_server.cpp', 'launch.cpp', 'privileges.cpp', 'reloader.cpp', 'shutdown.cpp',
      dependencies: [proxy_dep, uring_dep, cli11, json, systemd],
      # Nothing here is on a request's way, and the optimiser triples the time to build it.
      override_options: ['optimization=0']),
    library('portico-engine-group', 'engine_group.cpp', dependencies: proxy_dep),
    library('portico-access-log', 'access_log.cpp', 'log_file.cpp', 'log_line.cpp', dependencies: proxy_dep)],
  dependencies: [proxy_dep, uring_dep])
