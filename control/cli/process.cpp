#include "control/cli/process.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <poll.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <array>
#include <csignal>
#include <cstring>
#include <fstream>
#include <sstream>

#include "portico/base/error.hpp"
#include "portico/base/text.hpp"

namespace portico::cli {
namespace {

FileDescriptor open_process(pid_t pid) {
    return FileDescriptor(static_cast<int>(::syscall(SYS_pidfd_open, pid, 0)));
}

// Empty if the file is missing.
std::string read_proc(const std::string& path) {
    std::ostringstream text;
    text << std::ifstream("/proc/" + path).rdbuf();
    return text.str();
}

[[noreturn]] void become(const Launch& launch, pid_t parent) {
    ::dup2(launch.output, STDOUT_FILENO);
    ::dup2(launch.output, STDERR_FILENO);
    ::dup2(::open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
    ::close_range(STDERR_FILENO + 1, ~0U, CLOSE_RANGE_CLOEXEC);
    if (launch.inherited >= 0) ::fcntl(launch.inherited, F_SETFD, 0);

    // Out of the terminal's reach: the parent decides the order of stopping.
    ::setsid();
    sigset_t none;
    ::sigemptyset(&none);
    ::sigprocmask(SIG_SETMASK, &none, nullptr);
    std::signal(SIGPIPE, SIG_DFL);
    std::signal(SIGTERM, SIG_DFL);
    ::prctl(PR_SET_PDEATHSIG, SIGTERM);
    if (::getppid() != parent) ::_exit(1);

    std::vector<char*> argv;
    for (const std::string& argument : launch.arguments) argv.push_back(const_cast<char*>(argument.c_str()));
    argv.push_back(nullptr);
    if (launch.working_folder.empty() || ::chdir(launch.working_folder.c_str()) == 0)
        ::execv(argv[0], argv.data());
    ::dprintf(STDERR_FILENO, "cannot run %s: %s\n", printable(argv[0]).c_str(), errno_text(errno).c_str());
    ::_exit(127);
}

std::string find_tool(const std::string& name) {
    const char* path = std::getenv("PATH");
    std::istringstream folders(fmt::format("{}:/usr/sbin:/sbin:/usr/bin:/bin", path != nullptr ? path : ""));
    for (std::string folder; std::getline(folders, folder, ':');) {
        std::string file = folder + '/' + name;
        if (folder.starts_with('/') && ::access(file.c_str(), X_OK) == 0) return file;
    }
    throw Error("the program `{}` is missing; scripts/quickstart installs what is needed", name);
}

}  // namespace

std::string stat_field(std::string_view pid, int number) {
    const std::string stat = read_proc(fmt::format("{}/stat", pid));
    // The second field is the program's name, in brackets, and may hold anything.
    std::istringstream fields(stat.substr(stat.rfind(')') + 1));
    std::string text;
    for (int field = 3; field <= number; ++field) fields >> text;
    return text;
}

ProcessIdentity ProcessIdentity::of(pid_t pid) {
    constexpr int start_time_field = 22;
    const std::string start_time = stat_field(std::to_string(pid), start_time_field);
    if (start_time.empty()) return {pid, ""};
    std::string boot;
    std::istringstream(read_proc("sys/kernel/random/boot_id")) >> boot;
    return {pid, boot + '/' + start_time};
}

Process Process::start(const Launch& launch) {
    const pid_t parent = ::getpid();
    const pid_t pid = ::fork();
    if (pid < 0) throw Error("cannot start {}: {}", printable(launch.arguments[0]), errno_text(errno));
    if (pid == 0) become(launch, parent);
    FileDescriptor handle = open_process(pid);
    if (!handle) throw Error("cannot watch {}: {}", printable(launch.arguments[0]), errno_text(errno));
    return {pid, std::move(handle)};
}

std::optional<Process> Process::find(const ProcessIdentity& identity) {
    // Opened before it is verified, so that the process cannot be replaced in between.
    FileDescriptor handle = open_process(identity.pid);
    if (!handle || identity.birth.empty() || ProcessIdentity::of(identity.pid).birth != identity.birth)
        return std::nullopt;
    return Process(identity.pid, std::move(handle));
}

bool Process::is_alive() const {
    const std::string status = read_proc(fmt::format("{}/status", pid_));
    constexpr std::string_view label = "\nShdPnd:\t";
    const std::size_t place = status.find(label);
    if (place == std::string::npos) return false;
    const std::uint64_t pending = parse_unsigned(status.substr(place + label.size(), 16), 16).value_or(0);
    return (pending & (1U << (SIGKILL - 1))) == 0 && !wait(0s);
}

bool Process::wait(Duration limit) const {
    pollfd end{handle_.get(), POLLIN, 0};
    const auto milliseconds = static_cast<int>(limit / 1ms);
    return TEMP_FAILURE_RETRY(::poll(&end, 1, milliseconds)) > 0;
}

void Process::send(int signal_number) const {
    if (::syscall(SYS_pidfd_send_signal, handle_.get(), signal_number, nullptr, 0) != 0 && errno != ESRCH)
        throw Error("cannot signal process {}: {}", pid_, errno_text(errno));
}

void Process::terminate(Duration timeout) const {
    send(SIGTERM);
    send(SIGCONT);
    if (wait(timeout)) return;
    send(SIGKILL);
    if (!wait(30s)) throw Error("process {} does not end, even on SIGKILL", pid_);
}

std::string Process::reap() const {
    int status = 0;
    if (TEMP_FAILURE_RETRY(::waitpid(pid_, &status, 0)) < 0) return "was lost: " + errno_text(errno);
    if (WIFSIGNALED(status))
        return fmt::format("was ended by signal {} ({})", WTERMSIG(status), ::strsignal(WTERMSIG(status)));
    return WEXITSTATUS(status) == 0 ? "" : fmt::format("ended with status {}", WEXITSTATUS(status));
}

Pipe::Pipe() {
    std::array<int, 2> ends{};
    if (::pipe2(ends.data(), O_CLOEXEC) != 0) throw Error("cannot make a pipe: {}", errno_text(errno));
    reader = FileDescriptor(ends[0]);
    writer = FileDescriptor(ends[1]);
}

std::string read_rest(int descriptor) {
    std::string text;
    std::array<char, 4096> buffer{};
    while (const ssize_t count = TEMP_FAILURE_RETRY(::read(descriptor, buffer.data(), buffer.size()))) {
        if (count < 0) throw Error("cannot read: {}", errno_text(errno));
        text.append(buffer.data(), static_cast<std::size_t>(count));
    }
    return text;
}

std::string run_tool(std::vector<std::string> arguments) {
    const std::string command = fmt::format("{}", fmt::join(arguments, " "));
    arguments[0] = find_tool(arguments[0]);
    Pipe pipe;
    const Process tool = Process::start({.arguments = std::move(arguments), .output = pipe.writer.get()});
    pipe.writer = FileDescriptor();
    std::string output = read_rest(pipe.reader.get());
    const std::string failure = tool.reap();
    if (failure.empty()) return output;
    if (output.ends_with('\n')) output.pop_back();
    throw Error("`{}` {}: {}", command, failure, output);
}

}  // namespace portico::cli
