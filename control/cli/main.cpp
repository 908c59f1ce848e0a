// porticoctl's command line. A new command needs a function in commands.hpp and a declaration here.
#include <fmt/core.h>

#include <CLI/CLI.hpp>
#include <cerrno>
#include <cstdio>
#include <functional>

#include "control/cli/commands.hpp"
#include "portico/base/error.hpp"
#include "portico/config/options.hpp"
#include "portico/config/units.hpp"

namespace portico::cli {
namespace {

class CommandLine {
  public:
    CommandLine() {
        app_.set_version_flag("--version", "porticoctl " PORTICO_VERSION);
        app_.require_subcommand(0, 1);
        app_.fallthrough();
        app_.footer("Exit status: 0 on success, 1 on failure, 2 for a mistake in the command line.");
        app_.add_option("--dir", target_.folder, "The embedded cluster's stores, sockets and logs")
            ->type_name("DIR")
            ->envname("PORTICO_DIR")
            ->capture_default_str();
        app_.add_option("--socket", target_.socket, "Ask one program instead, at its admin.socket")
            ->type_name("PATH");
        declare_up();
        declare_down();
        declare_stats();
        declare_metrics();
        declare_purge();
        declare_nodes();
        declare_drain();
        declare_tuning();
        declare_insight();
        declare_capture();
        declare_files();
        declare_doctor();
        declare_nic();
    }

    int run(int argc, char** argv) {
        if (const auto status = config::parse_command_line(app_, argc, argv)) return *status;
        if (chosen_) return chosen_();
        fmt::print(stderr, "{}", app_.help());
        return config::usage_error;
    }

  private:
    CLI::App& add_command(const char* name, const char* summary, const std::function<int()>& action,
                          CLI::App* parent = nullptr) {
        return *(parent != nullptr ? *parent : app_).add_subcommand(name, summary)->callback([this, action] {
            chosen_ = action;
        });
    }

    CLI::App& with_json(CLI::App& command) {
        command.add_flag("--json", json_, "Print JSON");
        return command;
    }

    static void add_time(CLI::App& command, const char* name, Duration& time, const char* summary) {
        const auto read = [&time, name](const std::string& text) {
            const std::optional<Duration> parsed = config::parse_duration(text);
            if (!parsed || *parsed < 1ms)
                throw CLI::ValidationError(name, "give a time such as 500ms or 30s");
            time = *parsed;
        };
        command.add_option_function<std::string>(name, read, summary)->type_name("TIME");
    }

    void declare_up() {
        CLI::App& command = add_command("up", "Start the embedded cluster (needs root)", [this] {
            if (origin_) up_.overrides.push_back("proxy.origin=" + *origin_);
            if (cores_) up_.overrides.push_back("dataplane.cores=" + *cores_);
            return up(target_, up_);
        });
        command.add_flag("--detach", up_.detach, "Return once requests can be served; `down` stops it");
        command.add_option("--wp", up_.nodes, "The number of storage nodes")
            ->check(CLI::Range(0, 64).description(""))
            ->type_name("N")
            ->capture_default_str();
        command.add_option("--origin", origin_, "Be a reverse proxy for this server, not a forward proxy")
            ->type_name("URL");
        command.add_option("--cores", cores_, "The dataplane's CPUs, such as 1 or 2-5")->type_name("LIST");
        command.add_option("--config", up_.config, "A TOML file of settings")->type_name("FILE");
        command.add_option("--set", up_.overrides, "Change one setting; may be repeated")
            ->type_name("KEY=VALUE")
            ->allow_extra_args(false);
        command.footer(
            "The proxy is at 198.18.0.2:3128, and this machine at 198.18.0.1.\n\n"
            "  porticoctl up --detach --set ram_cache.size=1GiB\n"
            "  curl -s -o /dev/null -D - -x 198.18.0.2:3128 http://deb.debian.org/debian/README\n"
            "  porticoctl down");
    }

    void declare_down() {
        add_command("down", "Stop the embedded cluster, and keep its stores and logs",
                    [this] { return down(target_); });
    }

    void declare_stats() {
        add_command("stats", "Show the counters of the accelerator and its nodes", [this] {
            return stats(target_, json_);
        }).add_flag("--json", json_, "Print JSON");
    }

    void declare_metrics() {
        add_command("metrics", "Print the accelerator's metrics in Prometheus's format",
                    [this] { return print_metrics(target_, node_); })
            .add_option("--node", node_, "Those of this node instead, counting from 1")
            ->check(CLI::Range(1, 64).description(""))
            ->type_name("N");
    }

    void declare_purge() {
        CLI::App& command = add_command("purge", "Remove objects from RAM and from every node",
                                        [this] { return purge(target_, purge_, json_); });
        CLI::App& what = *command.add_option_group("What")->require_option(1);
        const auto add_kind = [&](const char* option, const char* kind, const char* summary) {
            what.add_option(option, purge_.text, summary)
                ->type_name("")
                ->each([this, kind](const std::string&) { purge_.kind = kind; });
        };
        add_kind("URL", "url", "One URL, with its variants and slices");
        add_kind("--prefix", "prefix", "Every URL that begins so; http:// is everything");
        add_kind("--pattern", "pattern", "Every URL in which this regular expression is found");
        add_kind("--tag", "tag", "Every object with this word in Surrogate-Key or Cache-Tag");
        command.add_flag("--soft", purge_.is_soft, "Only make the objects stale");
        command.add_flag("--no-wait", purge_.returns_at_once,
                         "Return once the purge is in force, without waiting for the count");
        command.add_flag("--json", json_, "Print JSON");
    }

    void declare_nodes() {
        add_command("nodes", "List the nodes, and say why any is down", [this] {
            return list_nodes(target_, json_);
        }).add_flag("--json", json_, "Print JSON");
    }

    void declare_drain() {
        CLI::App& command =
            add_command("drain", "Give a node no new objects, and move those that are asked for",
                        [this] { return drain(target_, text_, undo_, json_); });
        command.add_option("NODE", text_, "Its address and port, or its number in the embedded cluster")
            ->type_name("");
        command.add_flag("--undo", undo_, "Put it back in service");
        command.add_flag("--json", json_, "Print JSON");
    }

    void declare_tuning() {
        CLI::App& get = with_json(add_command("get", "Show the settings that are in force",
                                              [this] { return get_settings(target_, words_, json_); }));
        get.add_option("KEY", words_, "Only these keys or sections")->type_name("");
        get.footer("  porticoctl get ram_cache hints.update_period");

        CLI::App& set = with_json(add_command("set", "Change settings until the next reload or restart",
                                              [this] { return set_settings(target_, words_, json_); }));
        set.add_option("ASSIGNMENT", words_, "KEY=VALUE; all take effect, or none")
            ->type_name("")
            ->required();
        set.footer(
            "No connection is dropped. A setting that needs a restart is refused.\n\n  porticoctl set "
            "ram_cache.size=2GiB hints.update_period=1s");

        with_json(add_command("reload", "Read the file of settings again, as SIGHUP does",
                              [this] { return reload(target_, json_); }))
            .footer(
                "A faulty file changes nothing. Settings that need a restart are named, and keep their "
                "values.");
    }

    void declare_insight() {
        with_json(add_command("hints", "Show how full the hints are, and how often they were wrong",
                              [this] { return show_hints(target_, json_); }));

        CLI::App& why =
            with_json(add_command("explain", "Say where a URL's object is, and why it is or is not cached",
                                  [this] { return explain(target_, text_, json_); }));
        why.add_option("URL", text_, "Whole, with http://")->type_name("")->required();
        why.footer("It asks no origin. For a URL that is not stored, request it first.");

        CLI::App& watch = with_json(add_command("top", "Watch traffic, hits, latency and nodes",
                                                [this] { return top(target_, top_, json_); }));
        add_time(watch, "--interval", top_.interval, "Between readings (default: 1s)");
        watch.add_option("--count", top_.count, "Stop after this many")
            ->check(CLI::NonNegativeNumber.description(""))
            ->type_name("N");
    }

    void declare_capture() {
        CLI::App& command = add_command("capture", "Save the dataplane's frames as a pcap file",
                                        [this] { return capture(target_, capture_); });
        command.add_option("FILE", capture_.file, "Or - for standard output")->type_name("")->required();
        command.add_option("--filter", capture_.filter, "In tcpdump's language")->type_name("TEXT");
        add_time(command, "--duration", capture_.duration, "At most 10 minutes (default: 10s)");
        command.add_option("--count", capture_.frames, "Stop after this many frames")->type_name("N");
        command.add_option("--snap-length", capture_.snap_length, "Keep this much of each")
            ->type_name("BYTES");
        command.footer(
            "It also stops at 32 MiB, and writes the file when it stops.\n\n  porticoctl capture - --filter "
            "'host 10.0.0.7' --count 100 | tcpdump -nr -");
    }

    void declare_files() {
        add_command("check", "Look for mistakes in a file of settings", [this] { return check(file_); })
            .add_option("FILE", file_, "A TOML file")
            ->type_name("")
            ->required();

        CLI::App& squid = with_json(add_command("import-squid", "Print a squid.conf as Portico's settings",
                                                [this] { return import_squid(file_, json_); }));
        squid.add_option("FILE", file_, "A squid.conf")->type_name("")->required();
        squid.footer(
            "Every line that is not carried over is listed. Access is never wider than Squid's.\n\n  "
            "porticoctl import-squid /etc/squid/squid.conf > portico.toml");
    }

    void declare_doctor() {
        CLI::App& command =
            with_json(add_command("doctor", "Check this machine, and say how to fix it",
                                  [this] { return doctor(target_, config_, is_node_, json_); }));
        command.add_option("--config", config_, "Judge it by what these settings need")->type_name("FILE");
        command.add_flag("--node", is_node_, "This machine is only a node: skip what the dataplane needs");
        command.footer("It changes nothing. The exit status is 1 if a check fails; warnings do not count.");
    }

    void declare_nic() {
        CLI::App& nic = *app_.add_subcommand("nic", "List network cards, give one to DPDK, or take it back")
                             ->require_subcommand(1);
        const auto add = [&](const char* name, const char* summary,
                             int (*action)(const NicOptions&, bool)) -> CLI::App& {
            CLI::App& command = with_json(add_command(
                name, summary, [this, action] { return action(nic_, json_); }, &nic));
            command.add_option("--state-dir", nic_.state_folder, "Where former drivers are remembered")
                ->type_name("DIR")
                ->capture_default_str();
            return command;
        };
        const auto add_change = [&](CLI::App& command, const char* driver) {
            command.add_option("DEVICE", nic_.device, "A PCI address or an interface")
                ->type_name("")
                ->required();
            command.add_option("--driver", nic_.driver, driver)->type_name("NAME");
            command.add_flag("--dry-run", nic_.dry_run, "Make every check, and say what would be done");
        };
        add("list", "Show each card, its driver, and what speaks against binding it", list_nics);
        CLI::App& bind = add("bind", "Take a card from the kernel, for DPDK", bind_nic);
        add_change(bind, "Instead of vfio-pci");
        bind.add_option("--wait", nic_.wait_seconds, "For a card that has yet to appear")
            ->type_name("SECONDS");
        add_change(add("unbind", "Give a card back to its former driver", unbind_nic),
                   "Instead of the one remembered");
        nic.footer(
            "A card that carries a route or your login is refused. A kernel or af_xdp port needs no "
            "binding.");
    }

    CLI::App app_{"Runs and inspects Portico, an HTTP cache cluster.", "porticoctl"};
    std::function<int()> chosen_;

    Target target_;
    UpOptions up_;
    std::optional<std::string> origin_;
    std::optional<std::string> cores_;
    bool json_ = false;
    bool undo_ = false;
    bool is_node_ = false;
    std::size_t node_ = 0;
    std::string file_;
    PurgeOrder purge_;
    std::string text_;
    std::vector<std::string> words_;
    std::optional<std::string> config_;
    TopOptions top_;
    CaptureOptions capture_;
    NicOptions nic_;
};

}  // namespace
}  // namespace portico::cli

int main(int argc, char** argv) {
    try {
        const int status = portico::cli::CommandLine().run(argc, argv);
        if (std::fflush(stdout) == 0) return status;
        throw portico::Error("cannot write the output: {}", portico::errno_text(errno));
    } catch (const std::exception& error) {
        std::fprintf(stderr, "porticoctl: %s\n", error.what());
        return 1;
    }
}
