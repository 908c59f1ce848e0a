// portico-bench's command line.
#include <CLI/CLI.hpp>

#include "portico/base/error.hpp"
#include "portico/base/file_descriptor.hpp"
#include "portico/base/log.hpp"
#include "portico/base/random.hpp"
#include "portico/base/text.hpp"
#include "portico/config/load.hpp"
#include "portico/config/options.hpp"
#include "portico/config/units.hpp"
#include "portico/http/url.hpp"
#include "tools/bench/ceilings.hpp"
#include "tools/bench/interruption.hpp"
#include "tools/bench/run.hpp"

namespace portico::load {
namespace {

using config::add_parsed;

class BenchCommandLine {
  public:
    BenchCommandLine() {
        app_.set_version_flag("--version", "portico-bench " PORTICO_VERSION);
        app_.require_subcommand(1);
        app_.footer("Exit status: 0 on success, 1 if anything failed, 2 for a mistake in the command line.");
        declare_load();
        declare_origin();
        declare_ceilings();
    }

    int run(int argc, char** argv) {
        if (const auto status = config::parse_command_line(app_, argc, argv)) return *status;
        read_settings();
        return chosen_();
    }

  private:
    template <typename Target>
    void add_time(CLI::App& command, const char* name, const char* help, Target& target) {
        add_parsed(command, name, "10s", help, config::parse_duration,
                   [&target](Duration time) { target = time; });
    }

    CLI::App& add_command(const char* name, const char* summary, const std::function<int()>& action) {
        CLI::App& command =
            *app_.add_subcommand(name, summary)->callback([this, action] { chosen_ = action; });
        command.option_defaults()->always_capture_default();
        command.add_flag("--json", json_, "Print the results as JSON");
        add_time(command, "--duration", "How long to run; for load, 10s unless there is a --log",
                 plan_.duration);
        auto* device = command
                           .add_option("--device", port_.device,
                                       "A DPDK device, as in port.device; without "
                                       "it, kernel sockets are used")
                           ->type_name("DEVICE");
        add_parsed(command, "--address", "10.0.0.1/24", "The device's own address", io::Network::parse,
                   [this](const io::Network& own) { port_.address.push_back(own); })
            .needs(device);
        add_parsed(command, "--gateway", "10.0.0.254", "Its router", io::IpAddress::parse,
                   [this](const io::IpAddress& via) {
                       port_.routes.push_back({*io::Network::parse(via.is_v4() ? "0.0.0.0/0" : "::/0"), via});
                   })
            .needs(device);
        command.add_option("--mtu", port_.mtu, "Its MTU")->check(CLI::Range(576, 9216))->needs(device);
        command.add_option("--cores", cores_, "Its CPUs, such as 1 or 2-5")->type_name("LIST")->needs(device);
        command.add_option("--set", overrides_, "A dataplane or tcp setting; may be repeated")
            ->type_name("KEY=VALUE")
            ->default_str("")
            ->allow_extra_args(false)
            ->needs(device);
        return command;
    }

    CLI::Option& add_origin(CLI::App& command, const char* name, const char* help) {
        return add_parsed(command, name, "10.0.0.1:8080", help, io::Endpoint::parse,
                          [this](const io::Endpoint& local) { plan_.origin = local; });
    }

    void declare_load() {
        CLI::App& command =
            add_command("load", "Send requests, and check the responses", [this] { return load(); });
        Load& load = plan_.load;
        add_parsed(command, "TARGET", "10.0.0.2:3128", "The cache; connections go to several in turn",
                   io::Endpoint::parse,
                   [&load](const io::Endpoint& each) { load.client_options.targets.push_back(each); })
            .required();
        add_origin(command, "--origin", "Be the origin too, listening here");
        command.add_option("--host", load.client_options.host,
                           "The host in the URLs; by default the first target, or with "
                           "--forward the origin");
        command.add_flag("--forward", forward_, "The target is a forward proxy");
        command.add_option("--connections", load.connections, "Each has one request under way at most")
            ->check(CLI::Range(1, 1'000'000));
        auto* close = command.add_flag("--close{false}", load.client_options.keep_alive,
                                       "A new connection for every request");
        command.add_option("--idle", load.idle_connections, "Further connections, silent after one request")
            ->check(CLI::Range(0, 16'000'000))
            ->excludes(close);
        command.add_option("--rate", load.rate, "Requests per second; with 0, as fast as they are answered")
            ->check(CLI::Range(0.0, 1e9) & !CLI::Range(1e-300, 0.001));
        add_time(command, "--timeout", "For a response that makes no progress (10s)",
                 load.client_options.timeout);
        add_time(command, "--warm-up", "Load that is not measured (1s, or none with --log)", warm_up_);
        declare_mix(command,
                    *command.add_option("--log", log_, "Replay this access log, which may be gzipped")
                         ->type_name("FILE"));
    }

    void declare_mix(CLI::App& command, CLI::Option& log) {
        const CLI::Range percent(0.0, 100.0);
        for (CLI::Option* option :
             {command.add_option("--size", size_, "8KB, 1KB-64KB, exponential:8KB or pareto:8KB"),
              command
                  .add_option("--objects", shape_.objects, "How many objects are asked for again and again")
                  ->check(CLI::Range(1U, Mix::max_objects)),
              command.add_option("--zipf", shape_.zipf, "The skew of their popularity; 0 is even")
                  ->check(CLI::Range(0.0, 10.0)),
              command.add_option("--misses", shape_.miss_percent, "Percent of requests for new objects")
                  ->check(percent),
              command
                  .add_option("--uncacheable", shape_.uncacheable_percent, "Percent with no-store responses")
                  ->check(percent),
              command.add_flag("--cold{false}", plan_.load.stock,
                               "Do not fetch each of the objects beforehand"),
              command.add_option("--seed", plan_.load.seed, "Of the random choices")}) {
            option->excludes(&log);
        }
    }

    void declare_origin() {
        CLI::App& command = add_command("origin", "Serve the objects that load asks for", [this] {
            fmt::print("{}", origin_results(carry_out(plan_), json_));
            return 0;
        });
        add_origin(command, "LISTEN", "Where to listen").required();
    }

    void declare_ceilings() {
        const auto add_ceiling = [this](const char* name, const char* summary, auto measure) -> CLI::App& {
            CLI::App& command = add_command(name, summary, [this, measure] {
                fmt::print("{}", frame_results(measure(), json_));
                return 0;
            });
            command.get_option("--device")->required();
            return command;
        };
        const auto add_size = [this](CLI::App& command, const char* help) {
            add_parsed(command, "--size", "1KB", help, config::parse_size, [this](std::uint64_t size) {
                bytes_ = size;
            }).required();
        };
        add_size(add_ceiling("respond", "Give every request one fixed reply, with no TCP state",
                             [this] { return respond(plan_.settings, bytes_, plan_.duration); }),
                 "Of the body");
        add_size(add_ceiling("send-frames", "Send bare frames as fast as the port takes them",
                             [this] { return send_frames(plan_.settings, bytes_, plan_.duration); }),
                 "Of a frame");
        add_ceiling("receive-frames", "Count the frames that arrive",
                    [this] { return receive_frames(plan_.settings, plan_.duration); });
    }

    void read_settings() {
        // A connection that has been let go counts until it has closed.
        const std::uint32_t connections = plan_.load.idle_connections + 4 * plan_.load.connections;
        overrides_.insert(overrides_.begin(), {"dataplane.always_poll=true",
                                               fmt::format("tcp.max_connections={}",
                                                           config::Tcp().max_connections + connections)});
        if (cores_) overrides_.push_back("dataplane.cores=" + *cores_);
        plan_.settings = config::load(std::nullopt, overrides_);
        if (port_.device.empty()) return;
        if (port_.address.empty()) throw Error("--device needs --address");
        plan_.settings.ports = {port_};
    }

    void choose_host() {
        ClientOptions& client_options = plan_.load.client_options;
        if (client_options.host.empty() && forward_ && !plan_.origin)
            throw Error("--forward needs --host or --origin");
        if (client_options.host.empty())
            client_options.host = (forward_ ? *plan_.origin : client_options.targets.front()).to_string();
        const auto url = http::Url::parse(fmt::format("http://{}/", client_options.host));
        if (!url || client_options.host.find_first_of("/?#@") != std::string::npos)
            throw Error("--host {} is not a host", printable(client_options.host));
        if (forward_) client_options.prefix = "http://" + client_options.host;
    }

    int load() {
        choose_host();
        if (log_) {
            auto replay = std::make_unique<Replay>(*log_);
            fmt::print(stderr, "{}\n", printable(replay->summary()));
            plan_.workload = std::move(replay);
        } else {
            // No earlier run has asked for these.
            const std::uint64_t first_new = Mix::max_objects + (random_u64() >> 8);
            plan_.workload = std::make_unique<Mix>(shape_, Sizes(size_), first_new);
            plan_.duration = plan_.duration.value_or(10s);
        }
        plan_.warm_up = warm_up_.value_or(log_ ? 0s : 1s);
        const Statistics statistics = carry_out(plan_);
        fmt::print("{}", load_results(statistics, json_));
        if (statistics.requests == 0) throw Error("no request was answered");
        return statistics.errors() == 0 ? 0 : 1;
    }

    CLI::App app_{"A load generator and origin for HTTP caches, on DPDK or kernel sockets."};
    std::function<int()> chosen_;
    Plan plan_;
    config::Port port_;
    std::optional<std::string> cores_;
    std::vector<std::string> overrides_;
    Mix::Shape shape_;
    std::string size_ = "1KB";
    std::size_t bytes_ = 0;
    std::optional<std::string> log_;
    std::optional<Duration> warm_up_;
    bool forward_ = false;
    bool json_ = false;
};

}  // namespace
}  // namespace portico::load

int main(int argc, char** argv) {
    portico::load::defer_interruptions();
    portico::raise_descriptor_limit();
    try {
        return portico::load::BenchCommandLine().run(argc, argv);
    } catch (const std::exception& error) {
        portico::log::error("{}", error.what());
        return 1;
    }
}
