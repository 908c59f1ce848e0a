// porticoctl's command line. A new command needs a function in commands.hpp and a declaration here.
#include <fmt/core.h>

#include <CLI/CLI.hpp>
#include <cerrno>
#include <cstdio>
#include <functional>

#include "control/cli/commands.hpp"
#include "portico/base/error.hpp"

namespace portico::cli {
namespace {

constexpr int usage_error = 2;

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
        declare_reload();
        declare_check();
    }

    int run(int argc, char** argv) {
        try {
            app_.parse(argc, argv);
        } catch (const CLI::ParseError& error) {
            return app_.exit(error) == 0 ? 0 : usage_error;
        }
        if (chosen_) return chosen_();
        fmt::print(stderr, "{}", app_.help());
        return usage_error;
    }

  private:
    CLI::App& add_command(const char* name, const char* summary, const std::function<int()>& action) {
        return *app_.add_subcommand(name, summary)->callback([this, action] { chosen_ = action; });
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
            "  curl -I -x 198.18.0.2:3128 http://deb.debian.org/debian/README\n"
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
                                        [this] { return purge(target_, purge_kind_, text_, json_); });
        CLI::App& what = *command.add_option_group("What")->require_option(1);
        const auto add_kind = [&](const char* option, const char* kind, const char* summary) {
            what.add_option(option, text_, summary)->type_name("")->each([this, kind](const std::string&) {
                purge_kind_ = kind;
            });
        };
        add_kind("URL", "url", "One URL, with its variants and slices");
        add_kind("--prefix", "prefix", "Every URL that begins so; http:// is everything");
        add_kind("--pattern", "pattern", "Every URL in which this regular expression is found");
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

    void declare_reload() {
        add_command("reload", "Have a program read its settings again", [this] {
            return reload(target_, json_);
        }).add_flag("--json", json_, "Print JSON");
    }

    void declare_check() {
        add_command("check", "Look for mistakes in a file of settings", [this] { return check(file_); })
            .add_option("FILE", file_, "A TOML file")
            ->type_name("")
            ->required();
    }

    CLI::App app_{"Runs and inspects Portico, an HTTP cache cluster.", "porticoctl"};
    std::function<int()> chosen_;

    Target target_;
    UpOptions up_;
    std::optional<std::string> origin_;
    std::optional<std::string> cores_;
    bool json_ = false;
    bool undo_ = false;
    std::size_t node_ = 0;
    std::string file_;
    std::string purge_kind_;
    std::string text_;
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
