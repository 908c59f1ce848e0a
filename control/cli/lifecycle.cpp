// `up` and `down`.
#include <fcntl.h>
#include <fmt/format.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include <algorithm>
#include <csignal>
#include <cstdio>
#include <filesystem>

#include "control/cli/commands.hpp"
#include "control/cli/supervisor.hpp"
#include "portico/base/error.hpp"
#include "portico/base/log.hpp"
#include "portico/base/text.hpp"
#include "portico/config/load.hpp"

namespace portico::cli {
namespace {

void prepare_to_manage(const Target& target, std::string_view command) {
    if (!target.socket.empty())
        throw Error("`{}` is for the embedded cluster: use --dir, not --socket", command);
    if (::geteuid() != 0) throw Error("`{}` needs root: use sudo", command);
    // What the caller ignored or closed must not leave a cluster half made.
    std::signal(SIGCHLD, SIG_DFL);
    std::signal(SIGPIPE, SIG_IGN);
    for (int standard = STDIN_FILENO; standard <= STDERR_FILENO; ++standard) {
        if (::fcntl(standard, F_GETFD) < 0) ::open("/dev/null", O_RDWR);
    }
}

bool is_whole(const State& state) {
    return std::ranges::all_of(state.processes, [](const State::Member& member) {
        const auto process = Process::find(member.identity);
        return process && process->is_alive();
    });
}

// Ends the cluster that `state` records, or what is left of it. Returns the folder's lock.
FileDescriptor take_over(const Folder& folder, const std::optional<State>& state) {
    if (state && !state->processes.empty()) {
        // The supervisor stops the others in order. If it was killed, that falls to us.
        if (const auto supervisor = Process::find(state->processes.front().identity))
            supervisor->terminate(stop_timeout * (state->processes.size() + 1));
        for (auto member = state->processes.rbegin(); member != state->processes.rend(); ++member) {
            if (const auto process = Process::find(member->identity)) process->terminate(stop_timeout);
        }
    }
    FileDescriptor lock = folder.lock();
    if (state) remove_interfaces(state->mark);
    folder.remove_run_files();
    return lock;
}

// Forks. The parent gets its exit status once the child is ready or has failed; the child goes on.
class Detachment {
  public:
    std::optional<int> fork() {
        ::close_range(STDERR_FILENO + 1, ~0U, 0);
        Pipe pipe;
        const pid_t child = ::fork();
        if (child < 0) throw Error("cannot detach: {}", errno_text(errno));
        if (child == 0) {
            // Until it is ready, interrupting the command also stops the cluster.
            ::prctl(PR_SET_PDEATHSIG, SIGTERM);
            ::setsid();
            ready_ = std::move(pipe.writer);
            return std::nullopt;
        }
        pipe.writer = FileDescriptor();
        if (!read_rest(pipe.reader.get()).empty()) return 0;
        ::waitpid(child, nullptr, 0);
        return 1;
    }

    void release_parent(const FileDescriptor& log_file) {
        ::prctl(PR_SET_PDEATHSIG, 0);
        ::dup2(FileDescriptor(::open("/dev/null", O_RDONLY | O_CLOEXEC)).get(), STDIN_FILENO);
        ::dup2(log_file.get(), STDOUT_FILENO);
        ::dup2(log_file.get(), STDERR_FILENO);
        if (::chdir("/") != 0 || ::write(ready_.get(), "!", 1) != 1)
            throw Error("cannot detach: {}", errno_text(errno));
        ready_ = FileDescriptor();
    }

  private:
    FileDescriptor ready_;
};

void announce(const Plan& plan, const std::string& driver, bool detached) {
    if (driver != plan.drivers().front()) {
        fmt::print(stderr, "porticoctl: {} did not start here, so {} is used: see {}\n",
                   plan.drivers().front(), driver, printable(plan.folder().log(dataplane_name)));
    }
    const auto& origin = plan.origin();
    const std::string role = origin
                                 ? fmt::format("a reverse proxy for {} port {}", origin->host, origin->port)
                                 : "a forward proxy";
    fmt::print("Portico is up at http://{}: {}, on {}, with {} node{}.\n", plan.proxy().to_string(), role,
               driver, plan.nodes().size(), plan.nodes().size() == 1 ? "" : "s");
    fmt::print("Stores and logs are in {}. {} stops it.\n", printable(plan.folder().path()),
               detached ? "`porticoctl down`" : "Ctrl-C");
    std::fflush(stdout);
}

void reload_and_log(const Folder& folder) {
    try {
        reload({folder.path()}, false);
    } catch (const std::exception& error) {
        log::error("the settings stay as they were: {}", error.what());
    }
    std::fflush(stdout);
}

}  // namespace

int up(const Target& target, const UpOptions& options) {
    prepare_to_manage(target, "up");
    const Plan plan(config::load(options.config, options.overrides), Folder(target.folder), options.nodes);
    if (const auto keys = plan.replaced_keys(); !keys.empty())
        fmt::print(stderr, "porticoctl: the embedded cluster chooses its own {}\n", fmt::join(keys, ", "));

    const Folder& folder = plan.folder();
    folder.create();
    folder.require_private();
    const std::optional<State> previous = State::read(folder);
    if (previous && is_whole(*previous))
        throw Error("a cluster is already running in {}: `porticoctl down` stops it",
                    printable(folder.path()));

    Detachment detachment;
    if (options.detach) {
        if (const auto status = detachment.fork()) return *status;
    }
    const FileDescriptor lock = take_over(folder, previous);
    std::error_code gone;
    Supervisor supervisor(plan, {std::filesystem::current_path(gone), options.config, options.overrides});
    supervisor.start();
    announce(plan, supervisor.driver(), options.detach);
    if (options.detach) detachment.release_parent(folder.open_log(supervisor_name));

    if (options.detach) log::info("the cluster is up");
    // With a terminal, SIGHUP says that it has closed.
    while (supervisor.watch() == SIGHUP && options.detach) reload_and_log(folder);
    const bool clean = supervisor.stop();
    log::info("the cluster stopped {}", clean ? "cleanly" : "after a failure");
    return clean ? 0 : 1;
}

int down(const Target& target) {
    prepare_to_manage(target, "down");
    const Folder folder(target.folder);
    const std::optional<State> state = State::read(folder);
    if (folder.exists()) {
        folder.require_private();
        take_over(folder, state);
    }
    if (state) {
        fmt::print("Portico is down. Its stores and logs remain in {}.\n", printable(folder.path()));
    } else {
        fmt::print("No cluster is running in {}.\n", printable(folder.path()));
    }
    return 0;
}

}  // namespace portico::cli
