#include "portico/io/shared_sockets.hpp"

#include <fcntl.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include <array>
#include <cstring>

#include "portico/base/error.hpp"
#include "portico/io/mapping.hpp"
#include "unix_socket.hpp"

namespace portico::io {
namespace {

// It names the layout of the memory, too.
constexpr std::string_view greeting = "Portico memory 1";
// A file that shrank under its mapping would end the process.
constexpr int required_seals = F_SEAL_SHRINK | F_SEAL_SEAL;

// Each end sends its doorbell. The one that dialled adds the region. The other may add its heap, and a pipe's
// end that is to be kept open for as long as the heap is mapped.
struct Greeting : Pinned {
    static constexpr std::size_t max_descriptors = 3;

    std::array<char, greeting.size() + 1> text{};
    iovec part{text.data(), text.size()};
    alignas(cmsghdr) std::array<char, CMSG_SPACE(max_descriptors * sizeof(int))> control{};
    msghdr message{
        .msg_iov = &part, .msg_iovlen = 1, .msg_control = control.data(), .msg_controllen = control.size()};
};

bool send_greeting(int socket, std::span<const int> descriptors) {
    Greeting out;
    out.part.iov_len = greeting.copy(out.text.data(), greeting.size());
    cmsghdr* const rights = CMSG_FIRSTHDR(&out.message);
    *rights = {CMSG_LEN(descriptors.size_bytes()), SOL_SOCKET, SCM_RIGHTS};
    std::memcpy(CMSG_DATA(rights), descriptors.data(), descriptors.size_bytes());
    out.message.msg_controllen = CMSG_SPACE(descriptors.size_bytes());
    return ::sendmsg(socket, &out.message, MSG_NOSIGNAL) == static_cast<ssize_t>(greeting.size());
}

// None unless the greeting is right.
std::vector<FileDescriptor> receive_greeting(int socket) {
    Greeting in;
    const ssize_t size = ::recvmsg(socket, &in.message, MSG_CMSG_CLOEXEC);
    const cmsghdr* const rights = size > 0 ? CMSG_FIRSTHDR(&in.message) : nullptr;
    if (rights == nullptr || rights->cmsg_level != SOL_SOCKET || rights->cmsg_type != SCM_RIGHTS) return {};
    std::array<int, Greeting::max_descriptors> numbers{};
    const std::size_t bytes = std::min(rights->cmsg_len - CMSG_LEN(0), sizeof numbers);
    std::memcpy(numbers.data(), CMSG_DATA(rights), bytes);
    std::vector<FileDescriptor> descriptors;
    for (const int number : std::span(numbers).first(bytes / sizeof(int))) descriptors.emplace_back(number);
    if (std::string_view(in.text.data(), static_cast<std::size_t>(size)) != greeting) descriptors.clear();
    return descriptors;
}

FileDescriptor make_memory() {
    FileDescriptor file(::memfd_create("portico", MFD_CLOEXEC | MFD_ALLOW_SEALING));
    const bool is_made = file && ::ftruncate(file.get(), SharedRegion::size) == 0 &&
                         ::fcntl(file.get(), F_ADD_SEALS, required_seals) == 0;
    return is_made ? std::move(file) : FileDescriptor();
}

Mapping map_sealed(const FileDescriptor& file, int access) {
    struct stat status {};
    const int seals = ::fcntl(file.get(), F_GET_SEALS);
    if (seals < 0 || (seals & required_seals) != required_seals || ::fstat(file.get(), &status) != 0)
        return {};
    return Mapping::shared(file.get(), static_cast<std::size_t>(status.st_size), access);
}

std::shared_ptr<char> map_memory(const FileDescriptor& file) {
    const auto mapping = std::make_shared<Mapping>(map_sealed(file, PROT_READ | PROT_WRITE));
    if (mapping->bytes().size() != SharedRegion::size) return nullptr;
    return {mapping, mapping->data()};
}

struct MappedHeap {
    FileDescriptor sign_of_use;
    Mapping mapping;
};

}  // namespace

class SharedSockets::Peer final : public SharedPeer {
  public:
    // `dialled` is the path, and is empty for a connection that was accepted.
    Peer(SharedSockets& owner, FileDescriptor socket, std::string dialled)
        : owner_(owner),
          socket_(std::move(socket)),
          dialled_(std::move(dialled)),
          region_{nullptr, has_dialled() ? 0U : 1U},
          fiber_(owner.loop_) {
        fiber_.start(watch());
    }
    ~Peer() override {
        // A request that is being cancelled keeps the socket open a little longer.
        ::shutdown(socket_.get(), SHUT_RDWR);
    }

    const SharedRegion* region() const override { return is_set_up_ ? &region_ : nullptr; }
    bool is_gone() const override { return !fiber_.running(); }
    void wake() override { ::eventfd_write(doorbell_.get(), 1); }

  private:
    bool has_dialled() const noexcept { return !dialled_.empty(); }

    Task<> watch() {
        // The end that accepts greets last, so its greeting says that all is set up.
        if (!has_dialled() || greet()) {
            co_await next_message();
            if (take_greeting() && (has_dialled() || greet())) {
                is_set_up_ = true;
                co_await next_message();
                co_return;
            }
        }
        if (has_dialled()) owner_.avoided_until_[dialled_] = now() + avoidance;
    }
    // Or the socket's end. A poll may also complete for no reason.
    Task<> next_message() {
        for (char first = 0; ::recv(socket_.get(), &first, 1, MSG_PEEK) < 0 && errno == EAGAIN;)
            co_await owner_.ring_.wait_until_ready(socket_.get(), POLLIN);
    }
    bool greet() {
        if (!has_dialled() && owner_.heap_ != nullptr) return greet_with(*owner_.heap_);
        if (!has_dialled()) return send_greeting(socket_.get(), std::array{owner_.doorbell_.get()});
        const FileDescriptor memory = make_memory();
        region_.memory = map_memory(memory);
        return region_.memory &&
               send_greeting(socket_.get(), std::array{owner_.doorbell_.get(), memory.get()});
    }
    bool greet_with(SharedHeap& heap) {
        std::array<int, 2> ends{};
        if (::pipe2(ends.data(), O_CLOEXEC) != 0) return false;
        const FileDescriptor far_end(ends[1]);
        heap.put_to_use();
        region_.own_heap = heap.bytes();
        region_.is_own_heap_mapped = [near_end = std::make_shared<FileDescriptor>(ends[0])] {
            pollfd hang_up{near_end->get(), 0, 0};
            return ::poll(&hang_up, 1, 0) != 1;
        };
        return send_greeting(socket_.get(),
                             std::array{owner_.doorbell_.get(), heap.descriptor(), far_end.get()});
    }
    bool map_heap(const FileDescriptor& file, FileDescriptor sign_of_use) {
        const auto heap =
            std::make_shared<MappedHeap>(MappedHeap{std::move(sign_of_use), map_sealed(file, PROT_READ)});
        region_.peer_heap = heap->mapping.bytes();
        region_.peer_heap_owner = heap;
        return !region_.peer_heap.empty();
    }
    bool take_greeting() {
        std::vector<FileDescriptor> descriptors = receive_greeting(socket_.get());
        const bool offers_heap = has_dialled() && descriptors.size() == 3;
        if (offers_heap ? !map_heap(descriptors[1], std::move(descriptors[2]))
                        : descriptors.size() != (has_dialled() ? 1 : 2))
            return false;
        if (!has_dialled()) region_.memory = map_memory(descriptors.back());
        doorbell_ = std::move(descriptors.front());
        return region_.memory != nullptr;
    }

    SharedSockets& owner_;
    FileDescriptor socket_;
    std::string dialled_;
    FileDescriptor doorbell_;
    SharedRegion region_;
    bool is_set_up_ = false;
    Fiber fiber_;
};

SharedSockets::SharedSockets(Loop& loop, Ring& ring, SharedHeap* heap)
    : loop_(loop),
      ring_(ring),
      heap_(heap),
      doorbell_(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)),
      streams_(loop) {
    if (!doorbell_) throw Error("cannot create an eventfd: {}", errno_text(errno));
}

StreamPtr SharedSockets::dial(const std::string& path, const Endpoint& remote) {
    std::erase_if(avoided_until_, [this](const auto& entry) { return entry.second <= loop_.now(); });
    if (avoided_until_.contains(path)) {
        errno = EPROTO;
        return nullptr;
    }
    FileDescriptor socket = detail::connect_to_path(path);
    return socket ? streams_.open(std::make_unique<Peer>(*this, std::move(socket), path), remote) : nullptr;
}

Duration SharedSockets::prepare_to_sleep(std::vector<pollfd>& descriptors) {
    if (streams_.size() == 0) return Duration::max();
    eventfd_t earlier_rings = 0;
    ::eventfd_read(doorbell_.get(), &earlier_rings);
    descriptors.push_back({doorbell_.get(), POLLIN, 0});
    return streams_.prepare_to_sleep(descriptors);
}

SharedListener::SharedListener(SharedSockets& sockets, std::string path, Acceptor& acceptor,
                               std::size_t max_streams)
    : sockets_(sockets),
      path_(std::move(path)),
      acceptor_(acceptor),
      max_streams_(max_streams),
      socket_(detail::listen_on_path(path_)),
      fiber_(sockets.loop_) {
    fiber_.start(keep_accepting());
}

SharedListener::~SharedListener() {
    ::unlink(path_.c_str());
}

Task<> SharedListener::keep_accepting() {
    constexpr Duration retry_delay = 50ms;
    const auto open = [most = max_streams_](FileDescriptor socket, SharedSockets& sockets,
                                            Acceptor& acceptor) {
        if (sockets.open_streams() >= most) return;
        auto peer = std::make_unique<SharedSockets::Peer>(sockets, std::move(socket), "");
        acceptor.accept(sockets.streams_.open(std::move(peer), {}));
    };
    for (;;) {
        co_await sockets_.ring_.wait_until_ready(socket_.get(), POLLIN);
        FileDescriptor socket(::accept4(socket_.get(), nullptr, nullptr, SOCK_CLOEXEC | SOCK_NONBLOCK));
        if (!socket) {
            co_await sleep(retry_delay);
        } else if (const auto* other = rota_.next()) {
            rota_.pass(std::move(socket), *other, open);
        } else {
            open(std::move(socket), sockets_, acceptor_);
        }
    }
}

}  // namespace portico::io
