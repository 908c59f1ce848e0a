suites += {'config': {
  'sources': files('docs_test.cpp', 'host_list_test.cpp', 'load_test.cpp', 'units_test.cpp'),
  'dependencies': [config_dep, declare_dependency(
    compile_args: '-DSETTINGS_PAGE="@0@"'.format(meson.project_source_root() / 'docs/settings.md'))],
}}
