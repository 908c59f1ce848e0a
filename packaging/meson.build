# Nothing that is installed names the prefix, so scripts/package can move it all.
docs = get_option('datadir') / 'doc/portico'
install_data('../README.md', '../CONTRIBUTING.md', '../LICENSE', install_dir: docs)
install_subdir('../docs', install_dir: docs)
install_subdir('../examples', install_dir: docs)
install_data('portico.toml', install_dir: docs / 'examples')

install_data('systemd/portico-dataplane.service', 'systemd/portico-nic@.service', 'systemd/portico-wp.service',
  install_dir: 'lib/systemd/system')
install_data('portico.sysusers', rename: 'portico.conf', install_dir: 'lib/sysusers.d')
install_data('porticoctl.bash', rename: 'porticoctl', install_dir: get_option('datadir') / 'bash-completion/completions')

python = find_program('python3')
foreach page, source : {'porticoctl.8': porticoctl, 'portico-dataplane.8': portico_dataplane, 'portico-wp.8': portico_wp,
                        'portico-bench.1': portico_bench, 'portico-otp.1': portico_otp, 'portico-plan.1': portico_plan,
                        'portico.toml.5': files('../docs/settings.md')}
  custom_target(page, input: source, output: page, command: [python, files('manual.py'), '@OUTPUT@', '@INPUT@'],
    install: true, install_dir: get_option('mandir') / 'man' + page.split('.')[-1])
endforeach
