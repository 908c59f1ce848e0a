// Credentials belong to a thread, and DPDK starts threads of its own, which libcap's way of reaching all
// would miss. So each is sent a signal, and changes its own with bare system calls.
#include "portico/service/privileges.hpp"

#include <grp.h>
#include <linux/capability.h>
#include <pwd.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <csignal>
#include <filesystem>
#include <fstream>
#include <optional>
#include <thread>
#include <vector>

#include "portico/base/error.hpp"
#include "portico/base/text.hpp"
#include "portico/base/time.hpp"

namespace portico::service {
namespace {

struct Account {
    uid_t user = 0;
    gid_t group = 0;
    std::vector<gid_t> groups;
};

// Set before any signal is sent.
struct PrivilegeDrop {
    std::optional<Account> account;
    // Both capabilities are in the first word.
    std::uint32_t kept = 0;
};
PrivilegeDrop privilege_drop;
constexpr int not_done = -1;
std::atomic<int> demotion_result{not_done};

Account account_of(const std::string& name) {
    const passwd* entry = ::getpwnam(name.c_str());
    if (entry == nullptr) throw Error("process.user: there is no user \"{}\"", printable(name));
    int count = 1024;
    Account account{entry->pw_uid, entry->pw_gid, std::vector<gid_t>(count)};
    if (::getgrouplist(name.c_str(), account.group, account.groups.data(), &count) < 0)
        throw Error("process.user: {} is in more than {} groups", printable(name), account.groups.size());
    account.groups.resize(count);
    return account;
}

bool become(const Account& account) {
    int death_signal = 0;
    ::prctl(PR_GET_PDEATHSIG, &death_signal);
    return ::prctl(PR_SET_KEEPCAPS, 1UL) == 0 &&
           ::syscall(SYS_setgroups, account.groups.size(), account.groups.data()) == 0 &&
           ::syscall(SYS_setresgid, account.group, account.group, account.group) == 0 &&
           ::syscall(SYS_setresuid, account.user, account.user, account.user) == 0 &&
           ::prctl(PR_SET_PDEATHSIG, static_cast<unsigned long>(death_signal)) == 0;
}

// Gives an errno, or 0.
int demote_this_thread() {
    __user_cap_header_struct header{_LINUX_CAPABILITY_VERSION_3, 0};
    std::array<__user_cap_data_struct, 2> sets{};
    if (privilege_drop.account && !become(*privilege_drop.account)) return errno;
    if (::syscall(SYS_capget, &header, sets.data()) != 0) return errno;
    const std::uint32_t kept = sets[0].permitted & privilege_drop.kept;
    sets = {{{kept, kept, 0}, {}}};
    const bool is_done = ::syscall(SYS_capset, &header, sets.data()) == 0 &&
                         ::prctl(PR_SET_NO_NEW_PRIVS, 1UL, 0UL, 0UL, 0UL) == 0;
    return is_done ? 0 : errno;
}

void on_demotion_signal(int /*number*/) {
    const int earlier = errno;
    demotion_result = demote_this_thread();
    errno = earlier;
}

#ifdef __has_feature
#if __has_feature(thread_sanitizer)
#define PORTICO_THREAD_SANITIZER
#endif
#endif

// ThreadSanitizer's own thread blocks every signal. In any other build, such a thread fails the start.
bool belongs_to_sanitizer([[maybe_unused]] const std::filesystem::path& task) {
#ifdef PORTICO_THREAD_SANITIZER
    std::ifstream status(task / "status");
    std::uint64_t blocked = 0;
    for (std::string word; status >> word;) {
        if (word == "SigBlk:") status >> std::hex >> blocked;
    }
    return (blocked >> (SIGRTMIN - 1) & 1) != 0;
#else
    return false;
#endif
}

int demote_thread(const std::filesystem::path& task) {
    std::string name;
    std::ifstream(task / "comm") >> name;
    // io_uring's workers take no signals, and act with the credentials of whoever gave them the work.
    if (name.starts_with("iou-") || belongs_to_sanitizer(task)) return 0;
    demotion_result = not_done;
    ::tgkill(::getpid(), std::stoi(task.filename()), SIGRTMIN);
    const Instant deadline = std::chrono::steady_clock::now() + 30s;
    while (demotion_result == not_done) {
        if (!std::filesystem::exists(task)) return 0;
        if (std::chrono::steady_clock::now() > deadline) return ETIMEDOUT;
        std::this_thread::sleep_for(100us);
    }
    return demotion_result;
}

}  // namespace

void give_to_user(const std::string& path, const std::string& user) {
    if (user.empty()) return;
    if (::lchown(path.c_str(), account_of(user).user, static_cast<gid_t>(-1)) != 0)
        throw Error("cannot give {} to process.user {}: {}", printable(path), printable(user),
                    errno_text(errno));
}

void drop_privileges(const std::string& user, Keep keep) {
    if (!user.empty()) privilege_drop.account = account_of(user);
    const uid_t final_user = privilege_drop.account ? privilege_drop.account->user : ::geteuid();
    if (final_user == ::geteuid()) privilege_drop.account.reset();
    if (final_user == 0) privilege_drop.kept |= CAP_TO_MASK(CAP_DAC_OVERRIDE);
    if (keep == Keep::what_handoff_needs) privilege_drop.kept |= CAP_TO_MASK(CAP_NET_ADMIN);
    // DPDK may pin more memory later. A refusal leaves the limit as the operator set it.
    const rlimit unlimited{RLIM_INFINITY, RLIM_INFINITY};
    ::setrlimit(RLIMIT_MEMLOCK, &unlimited);

    struct sigaction action {};
    action.sa_handler = on_demotion_signal;
    action.sa_flags = SA_RESTART;
    ::sigaction(SIGRTMIN, &action, nullptr);
    for (const auto& task : std::filesystem::directory_iterator("/proc/self/task")) {
        const int failure = demote_thread(task.path());
        if (failure == 0) continue;
        throw Error("cannot {}: {}",
                    user.empty() ? "give up privileges" : "become process.user " + printable(user),
                    errno_text(failure));
    }
}

}  // namespace portico::service
