#include "control/cli/supervisor.hpp"

#include <poll.h>
#include <sys/signalfd.h>

#include <array>
#include <csignal>
#include <filesystem>
#include <sstream>

#include "portico/base/error.hpp"
#include "portico/base/log.hpp"
#include "portico/base/progress.hpp"
#include "portico/base/random.hpp"
#include "portico/base/text.hpp"
#include "portico/config/file.hpp"
#include "portico/config/load.hpp"

namespace portico::cli {
namespace {

constexpr Duration dataplane_start_timeout = 10min;
constexpr off_t longest_excerpt = 4096;

FileDescriptor listen_for_stop_signals() {
    sigset_t signals;
    ::sigemptyset(&signals);
    ::sigaddset(&signals, SIGTERM);
    ::sigaddset(&signals, SIGINT);
    // Unless under nohup.
    if (std::signal(SIGHUP, SIG_IGN) != SIG_IGN) {
        std::signal(SIGHUP, SIG_DFL);
        ::sigaddset(&signals, SIGHUP);
    }
    ::sigprocmask(SIG_BLOCK, &signals, nullptr);
    FileDescriptor listener(::signalfd(-1, &signals, SFD_CLOEXEC));
    if (!listener) throw Error("cannot listen for signals: {}", errno_text(errno));
    return listener;
}

std::string beside_porticoctl(std::string_view program) {
    return std::filesystem::read_symlink("/proc/self/exe").replace_filename(program);
}

std::string make_secret() {
    std::string secret;
    for (int word = 0; word < 4; ++word) secret += fmt::format("{:016x}", random_u64());
    return secret + '\n';
}

std::string log_excerpt(int log_file, off_t start) {
    ::lseek(log_file, std::max(start, ::lseek(log_file, 0, SEEK_END) - longest_excerpt), SEEK_SET);
    std::string text = read_rest(log_file);
    if (text.ends_with('\n')) text.pop_back();
    return text;
}

// Shows what has been added to a log since `shown`, and returns its new end.
off_t show_log(std::string_view name, int log_file, off_t shown) {
    std::istringstream lines(log_excerpt(log_file, shown));
    for (std::string line; std::getline(lines, line);) fmt::print(stderr, "{}: {}\n", name, printable(line));
    return ::lseek(log_file, 0, SEEK_CUR);
}

}  // namespace

Supervisor::Supervisor(const Plan& plan, State::Given given)
    : plan_(plan), signals_(listen_for_stop_signals()) {
    state_.given = std::move(given);
    state_.subnet = plan.subnet().to_string();
    state_.mark = static_cast<std::uint32_t>(random_u64());
    for (const io::Endpoint& node : plan.nodes()) state_.nodes.push_back(node.to_string());
    state_.processes.push_back({std::string(supervisor_name), ProcessIdentity::of(::getpid())});
}

Supervisor::~Supervisor() {
    try {
        if (!stopped_) stop();
    } catch (const std::exception& error) {
        log::error("{}", error.what());
    }
}

void Supervisor::start() {
    plan_.folder().make_run_files();
    state_.write(plan_.folder());
    config::replace_file(plan_.folder().secret(), make_secret());
    network_.emplace(plan_, state_.mark);
    start_nodes();
    start_dataplane();
}

void Supervisor::launch(std::string_view name, std::string_view program, const config::Settings& settings) {
    const Folder& folder = plan_.folder();
    config::replace_file(folder.config(name), config::to_toml(settings));
    FileDescriptor log_file = folder.open_log(name);
    const off_t log_start = ::lseek(log_file.get(), 0, SEEK_END);
    Pipe ready;
    Process process = Process::start({
        .arguments = {beside_porticoctl(program), "--config", folder.config(name), "--ready-fd",
                      std::to_string(ready.writer.get())},
        .working_folder = folder.path(),
        .output = log_file.get(),
        .inherited = ready.writer.get(),
    });
    state_.processes.push_back({std::string(name), ProcessIdentity::of(process.pid())});
    children_.push_back(
        {std::string(name), std::move(process), std::move(ready.reader), std::move(log_file), log_start});
    state_.write(folder);
}

std::optional<std::string> Supervisor::wait_until_ready(const Child& child, Instant deadline) {
    std::array<pollfd, 2> events{{{signals_.get(), POLLIN, 0}, {child.ready.get(), POLLIN, 0}}};
    bool answered = false;
    for (off_t shown = child.log_start; !answered && std::chrono::steady_clock::now() < deadline;) {
        const int ready = TEMP_FAILURE_RETRY(::poll(events.data(), events.size(), Progress::interval / 1ms));
        if (ready < 0) throw Error("cannot wait for {}: {}", child.name, errno_text(errno));
        answered = ready > 0;
        if (!answered) shown = show_log(child.name, child.log.get(), shown);
    }
    if (events[0].revents != 0) throw Error("interrupted while waiting for {}", child.name);
    char byte = 0;
    if (answered && ::read(child.ready.get(), &byte, 1) == 1) return std::nullopt;

    // The pipe may close before the program has said why.
    if (!child.process.wait(5s)) child.process.terminate(stop_timeout);
    const std::string ending = child.process.reap();
    std::string failure =
        fmt::format("{} {} before it was ready. From {}:\n{}", child.name, ending.empty() ? "ended" : ending,
                    printable(plan_.folder().log(child.name)), log_excerpt(child.log.get(), child.log_start));
    std::erase_if(state_.processes, [&](const State::Member& member) { return member.name == child.name; });
    std::erase_if(children_, [&](const Child& other) { return &other == &child; });
    return failure;
}

void Supervisor::start_nodes() {
    for (std::size_t index = 0; index < plan_.nodes().size(); ++index)
        network_->node(index).run(
            [&] { launch(node_name(index), "portico-wp", plan_.node_settings(index)); });
    // Opening or resizing a store takes as long as its disk needs, and a limit would only make it begin
    // again.
    for (const Child& node : children_) {
        if (const auto failure = wait_until_ready(node, never)) throw Error("{}", *failure);
    }
}

void Supervisor::start_dataplane() {
    std::optional<std::string> failure;
    for (const std::string& driver : plan_.drivers()) {
        if (driver != "kernel") network_->finish_frames_for_port();
        state_.driver = driver;
        state_.port = network_->port();
        launch(dataplane_name, "portico-dataplane", plan_.dataplane_settings(driver, network_->port()));
        failure =
            wait_until_ready(children_.back(), std::chrono::steady_clock::now() + dataplane_start_timeout);
        if (!failure) return;
    }
    throw Error("{}", *failure);
}

int Supervisor::watch() {
    while (!children_.empty() && children_.back().name == dataplane_name) {
        std::vector<pollfd> events{{signals_.get(), POLLIN, 0}};
        for (const Child& child : children_) events.push_back({child.process.descriptor(), POLLIN, 0});
        if (TEMP_FAILURE_RETRY(::poll(events.data(), events.size(), -1)) < 0)
            throw Error("cannot wait for the programs: {}", errno_text(errno));
        signalfd_siginfo signal{};
        if (events[0].revents != 0 && ::read(signals_.get(), &signal, sizeof signal) > 0)
            return static_cast<int>(signal.ssi_signo);
        std::erase_if(children_, [&](const Child& child) {
            if (!child.process.wait(0s)) return false;
            reap(child, false);
            return true;
        });
    }
    return 0;
}

void Supervisor::reap(const Child& child, bool was_asked_to_end) {
    const std::string ending = child.process.reap();
    if (ending.empty() && was_asked_to_end) return;
    clean_ = false;
    log::error("{} {}: see {}", child.name, ending.empty() ? "has ended" : ending,
               plan_.folder().log(child.name));
}

bool Supervisor::stop() {
    stopped_ = true;
    // The dataplane goes first: it still has objects to push to the nodes.
    for (; !children_.empty(); children_.pop_back()) {
        children_.back().process.terminate(stop_timeout);
        reap(children_.back(), true);
    }
    remove_interfaces(state_.mark);
    network_.reset();
    plan_.folder().remove_run_files();
    return clean_;
}

}  // namespace portico::cli
