// portico-plan's command line.
#include <filesystem>
#include <fstream>

#include "portico/base/error.hpp"
#include "portico/config/load.hpp"
#include "portico/config/options.hpp"
#include "portico/config/units.hpp"
#include "tools/plan/costs.hpp"
#include "tools/plan/html.hpp"
#include "tools/plan/reports.hpp"
#include "tools/plan/synthesize.hpp"

namespace portico::plan {
namespace {

using config::add_parsed;
using config::into;

class PlanCommandLine {
  public:
    PlanCommandLine() {
        app_.set_version_flag("--version", "portico-plan " PORTICO_VERSION);
        app_.require_subcommand(1);
        app_.footer("Exit status: 0 on success, 1 if anything failed, 2 for a mistake in the command line.");
        declare_simulate();
        declare_model();
        declare_tree();
        declare_synthesize();
    }

    int run(int argc, char** argv) { return config::parse_command_line(app_, argc, argv).value_or(0); }

  private:
    CLI::App& add_reporting(const char* name, const char* summary, Report (PlanCommandLine::*work)()) {
        CLI::App& command = *app_.add_subcommand(name, summary);
        command.add_flag("--json", wants_json_, "Print JSON");
        command.callback([this, work] {
            const Report report = (this->*work)();
            fmt::print("{}", wants_json_
                                 ? report.json.dump(2, ' ', false, Json::error_handler_t::replace) + '\n'
                                 : report.text);
            if (std::fflush(stdout) != 0) throw Error("cannot write the report: {}", errno_text(errno));
        });
        return command;
    }

    void add_logs(CLI::App& command) {
        command
            .add_option(
                "LOG", logs_,
                "Squid's, combined, lancache's or Portico's JSON; plain or compressed; - is standard input")
            ->type_name("")
            ->required();
    }

    static void add_share(CLI::App& command, const char* name, double& share, const char* help,
                          double most = 100) {
        command
            .add_option_function<double>(
                name, [&share](double percent) { share = percent / 100; }, help)
            ->check(CLI::Range(0.0, most).description(""))
            ->type_name("PERCENT")
            ->default_str(fmt::format("{:g}", 100 * share));
    }

    void declare_simulate() {
        CLI::App& command = add_reporting("simulate", "Tell from access logs what a cluster would save",
                                          &PlanCommandLine::run_simulation);
        add_logs(command);
        command.add_option("--wp", scenario_.nodes, "Nodes")
            ->check(CLI::Range(0U, hints::max_nodes).description(""))
            ->type_name("N")
            ->capture_default_str();
        add_parsed(command, "--wp-size", "1GiB", "Each node's store", config::parse_size,
                   [this](config::Bytes size) { store_size_ = size; });
        command.add_option("--config", config_file_, "Settings and rules to start from")->type_name("FILE");
        command.add_option("--set", overrides_, "Change a setting")
            ->type_name("KEY=VALUE")
            ->allow_extra_args(false);
        command
            .add_option("--sweep", sweeps_,
                        "Also try these values of wp or a setting; several sweeps are combined")
            ->type_name("KEY=A,B,C")
            ->allow_extra_args(false);
        command.add_option("--html", html_file_, "Also write a report with charts")->type_name("FILE");
    }

    Report run_simulation() {
        if (store_size_) overrides_.push_back(fmt::format("store.size={}", *store_size_));
        scenario_.settings = config::load(config_file_, overrides_);
        for (const std::string& log : logs_) {
            std::error_code absent;
            if (html_file_ && std::filesystem::equivalent(log, *html_file_, absent))
                throw Error("the report would replace the log {}", printable(log));
        }
        // A forgotten file name would otherwise make the first log the report.
        if (html_file_ && std::filesystem::is_regular_file(*html_file_) && !html_file_->ends_with(".html") &&
            std::filesystem::file_size(*html_file_) > 0)
            throw Error("{} exists and its name does not end in .html, so it is not replaced",
                        printable(*html_file_));
        const Simulation simulation = simulate(logs_, scenario_, sweeps_);
        if (html_file_ && !(std::ofstream(*html_file_) << to_html(simulation) << std::flush))
            throw Error("cannot write {}: {}", printable(*html_file_), errno_text(errno));
        return report_on(simulation);
    }

    void declare_model() {
        CLI::App& command = add_reporting("model", "Calculate a cluster's throughput, as a network of queues",
                                          &PlanCommandLine::run_model);
        command.add_option("--accelerators", model_.accelerators, "Accelerator cores")
            ->check(CLI::Range(1, 4096).description(""))
            ->type_name("N")
            ->capture_default_str();
        command.add_option("--wp", model_.nodes, "Nodes")
            ->check(CLI::Range(1U, hints::max_nodes).description(""))
            ->type_name("N")
            ->capture_default_str();
        add_share(command, "--uncacheable", model_.mix.uncacheable, "Of the requests");
        add_share(command, "--misses", model_.mix.misses, "Of the requests");
        add_share(command, "--ram-hits", model_.mix.from_ram,
                  "Of the hits, those that an accelerator answers");
        add_share(command, "--disk-hits", model_.mix.from_disk, "Of the nodes' hits, those that read a disk");
        add_share(command, "--load", model_.load, "Of the capacity, for response times and --target", 99);
        CLI::Option* const bench =
            command
                .add_option("--bench", bench_file_,
                            "Take the costs from scripts/bench's results.json, not the papers")
                ->type_name("FILE");
        add_parsed(command, "--size", "8KiB", "The objects' mean size", config::parse_size,
                   into(model_.object_size))
            .needs(bench);
        command.add_option("--cost", costs_, "Change a cost")
            ->type_name("NAME=MICROSECONDS")
            ->allow_extra_args(false);
        command.add_option("--price", model_.accelerator_price, "Of an accelerator, if a node's is 1")
            ->check(CLI::Range(0.0, 1e6).description(""))
            ->type_name("N")
            ->capture_default_str();
        command.add_option("--target", model_.target_gigabits, "Also tell what this many Gbit/s need")
            ->check(CLI::Range(0.0, 1e6).description(""))
            ->type_name("N");
    }

    Report run_model() {
        model_.costs = bench_file_ ? measured_costs(*bench_file_, model_.object_size) : papers_costs();
        for (const std::string& cost : costs_) set_cost(model_.costs, cost);
        return report_on(model_);
    }

    void declare_tree() {
        CLI::App& command = add_reporting("tree", "Compare snooping routers with forward proxies, on 36 LANs",
                                          &PlanCommandLine::run_trees);
        add_logs(command);
        add_parsed(command, "--cache-size", "64MiB", "Of each cache", config::parse_size,
                   into(tree_.cache_size));
        command.add_flag("--mans", tree_.caches_in_mans, "Put caches in the 9 MANs too");
    }

    Report run_trees() {
        Trace trace(logs_, {});
        std::deque<TreeModel> trees;
        std::vector<Trace::Consumer> consumers;
        for (unsigned choices = 0; choices < 8; ++choices) {
            tree_.snoops = (choices & 1) != 0;
            tree_.waits = (choices & 2) != 0;
            tree_.replacement = (choices & 4) != 0 ? ReplacementPolicy::gdsf : ReplacementPolicy::lru;
            consumers.emplace_back(
                [&tree = trees.emplace_back(tree_)](const auto& batch) { tree.serve(batch); });
        }
        trace.replay(consumers);
        return report_on(trace.summary(), trees);
    }

    void declare_synthesize() {
        CLI::App& command = *app_.add_subcommand(
            "synthesize", "Print a synthetic log; by default of the Berkeley trace's shape");
        const CLI::Validator in_range = CLI::Range(1U, WorkloadShape::max_requests).description("");
        command.add_option("--requests", shape_.requests, "Lines")
            ->check(in_range)
            ->type_name("N")
            ->capture_default_str();
        command.add_option("--objects", shape_.objects, "Distinct URLs")
            ->check(in_range)
            ->type_name("N")
            ->capture_default_str();
        add_parsed(command, "--bytes", "16GiB", "The size of all objects together", config::parse_size,
                   into(shape_.bytes));
        add_parsed(command, "--span", "12d", "From the first request to the last", config::parse_duration,
                   into(shape_.span));
        command.add_option("--seed", shape_.seed, "The same seed gives the same log")
            ->type_name("N")
            ->capture_default_str();
        command.callback([this] { synthesize(shape_, stdout); });
    }

    CLI::App app_{"Tells what Portico would save, and what it needs.", "portico-plan"};
    bool wants_json_ = false;
    std::vector<std::string> logs_;
    Scenario scenario_;
    std::optional<config::Bytes> store_size_;
    std::optional<std::string> config_file_;
    std::vector<std::string> overrides_;
    std::vector<std::string> sweeps_;
    std::optional<std::string> html_file_;
    ModelInputs model_;
    std::optional<std::string> bench_file_;
    std::vector<std::string> costs_;
    TreeDesign tree_{.cache_size = 64 * config::mib};
    WorkloadShape shape_;
};

}  // namespace
}  // namespace portico::plan

int main(int argc, char** argv) {
    try {
        return portico::plan::PlanCommandLine().run(argc, argv);
    } catch (const std::exception& error) {
        std::fprintf(stderr, "portico-plan: %s\n", error.what());
        return 1;
    }
}
