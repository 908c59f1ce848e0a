project('portico', 'cpp',
  version: '0.2.0',
  license: 'Apache-2.0',
  meson_version: '>= 1.0.0',
  default_options: ['cpp_std=c++20', 'warning_level=2', 'optimization=2', 'debug=false',
                    'default_library=static', 'b_staticpic=false'])

cpp = meson.get_compiler('cpp')
add_project_arguments(
  '-DPORTICO_VERSION="@0@"'.format(meson.project_version()),
  '-Wshadow', '-Wnon-virtual-dtor', '-Wno-missing-field-initializers',
  # A unity build includes .cpp files, which GCC then takes for headers.
  cpp.get_supported_arguments('-Wno-subobject-linkage'),
  language: 'cpp')

# GCC defines it by itself. The pools must step aside, or they hide every use after free.
if cpp.get_id() == 'clang' and get_option('b_sanitize').contains('address')
  add_project_arguments('-D__SANITIZE_ADDRESS__=1', language: 'cpp')
endif

# For the libraries that every frame and request passes through. GCC's budget for inlining runs out in units
# as large as these, which costs a request 8% more instructions.
hot = {}
if get_option('optimization') == '2'
  hot += {'override_options': ['optimization=3']}
  if cpp.get_id() == 'gcc'
    hot += {'cpp_args': ['--param=inline-unit-growth=300', '--param=large-function-growth=400',
                         '--param=max-inline-insns-auto=150', '-fno-plt']}
  endif
endif

public_headers = include_directories('include')
# The programs' own headers are included by their path from the top of the tree.
tree_headers = include_directories('.')

archive = dependency('libarchive')
boost = dependency('boost', include_type: 'system')
bpf = [dependency('libbpf'), dependency('libxdp')]
cares = dependency('libcares')
cli11 = dependency('CLI11', include_type: 'system')
crypto = dependency('libcrypto')
dpdk = dependency('libdpdk', include_type: 'system')
fmt = dependency('fmt')
hyperscan = dependency('libhs', include_type: 'system')
json = dependency('nlohmann_json', include_type: 'system')
mnl = dependency('libmnl')
pcap = dependency('libpcap')
simdjson = dependency('simdjson', include_type: 'system')
spdlog = dependency('spdlog')
ssl = dependency('openssl')
systemd = dependency('libsystemd')
threads = dependency('threads')
toml = dependency('tomlplusplus', include_type: 'system')
uring = dependency('liburing')
xxhash = dependency('libxxhash')

subdir('common')
subdir('storage')
subdir('proxy')
subdir('cluster')
subdir('service')
subdir('control')
subdir('wp-agent')
subdir('dataplane')
subdir('tools')
subdir('bench')

# The programs are declared here so that they land side by side, at the top of the build folder.
porticoctl = executable('porticoctl', 'control/cli/main.cpp', dependencies: [cli_dep, cli11],
  override_options: ['optimization=0'], install: true)
portico_dataplane = executable('portico-dataplane', 'dataplane/core_network.cpp', 'dataplane/main.cpp',
  'dataplane/node_dialer.cpp',
  dependencies: [accelerator_dep, dns_dep, port_dep], install: true)
portico_wp = executable('portico-wp', 'wp-agent/main.cpp', dependencies: wp_dep, install: true)
portico_bench = executable('portico-bench', 'tools/bench/main.cpp', 'tools/bench/results.cpp', dependencies: [load_dep, cli11, json],
  override_options: ['optimization=0'], install: true)
portico_plan = executable('portico-plan', plan_front, dependencies: [plan_dep, cli11, json],
  override_options: ['optimization=0'], install: true)
portico_otp = executable('portico-otp', 'tools/otp/client.cpp', 'tools/otp/main.cpp', 'tools/otp/server.cpp',
  'tools/otp/socket.cpp', include_directories: tree_headers, dependencies: [config_dep, otp_dep, cli11],
  override_options: ['optimization=0'], install: true)

subdir('packaging')

if get_option('tests')
  subdir('tests')
endif
