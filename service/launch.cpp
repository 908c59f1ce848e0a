#include "portico/service/launch.hpp"

#include <systemd/sd-daemon.h>

#include <CLI/CLI.hpp>
#include <csignal>

#include "portico/base/log.hpp"
#include "portico/base/progress.hpp"
#include "portico/base/text.hpp"
#include "portico/config/load.hpp"
#include "portico/config/options.hpp"

namespace portico::service {
namespace {

// Each sign of progress gives the start as much time again as the unit's TimeoutStartSec.
void tell_systemd_of_progress(const std::string& status) {
    constexpr Duration extension = 15min;
    ::sd_notify(0,
                fmt::format("EXTEND_TIMEOUT_USEC={}\nSTATUS={}", extension / 1us, printable(status)).c_str());
}

}  // namespace

config::Settings Launch::load_settings() const {
    return config::load(file_, overrides_);
}

void Launch::finish_starting(const config::Process& settings, Keep keep) {
    drop_privileges(settings.user, keep);
    ::sd_notify(0, "READY=1\nSTATUS=");
    if (ready_ && ::write(ready_.get(), "\n", 1) != 1) log::warning("nobody is listening on --ready-fd");
    ready_ = FileDescriptor();
}

int run_program(int argc, char** argv, const std::string& description,
                const std::function<void(Launch&)>& body, const std::vector<Tool>& tools) {
    Launch launch;
    int ready = -1;
    CLI::App app(description);
    app.set_version_flag("--version", PORTICO_VERSION);
    app.add_option("--config", launch.file_, "The settings, in TOML")->type_name("FILE");
    app.add_option("--set", launch.overrides_, "Overrides one setting")
        ->type_name("KEY=VALUE")
        ->allow_extra_args(false);
    app.add_option("--ready-fd", ready, "Writes a line to this descriptor once requests are served")
        ->type_name("N");
    std::vector<std::string> paths;
    app.require_subcommand(0, 1);
    for (const Tool& tool : tools)
        app.add_subcommand(tool.name, tool.summary)->add_option("PATH", paths)->type_name("")->required();
    if (const auto status = config::parse_command_line(app, argc, argv)) return *status;

    launch.ready_ = FileDescriptor(ready);
    std::signal(SIGPIPE, SIG_IGN);
    raise_descriptor_limit();
    try {
        for (const Tool& tool : tools) {
            if (app.got_subcommand(tool.name)) return tool.run(paths);
        }
        Progress::set_observer(tell_systemd_of_progress);
        body(launch);
        return 0;
    } catch (const std::exception& error) {
        log::error("{}", error.what());
        return 1;
    }
}

}  // namespace portico::service
