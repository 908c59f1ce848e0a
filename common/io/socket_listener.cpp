#include <liburing.h>
#include <netinet/in.h>
#include <sys/stat.h>

#include "portico/base/error.hpp"
#include "portico/base/log.hpp"
#include "portico/io/sockets.hpp"
#include "socket_stream.hpp"
#include "unix_socket.hpp"

namespace portico::io {
namespace {

constexpr int accepts_per_turn = 64;
constexpr Duration accept_retry_delay = 50ms;
constexpr Duration accept_warning_interval = 60s;
}  // namespace

using SharedCount = std::shared_ptr<std::atomic<std::size_t>>;

// The ring only says when clients wait. Accepting by plain calls keeps the limit exact, takes a burst in one
// turn, and leaves no accepted socket behind in a cancelled request.
class detail::Listening final : public ConnectionCount,
                                public std::enable_shared_from_this<Listening>,
                                Ring::Operation,
                                Waker {
  public:
    Listening(SocketContext& context, FileDescriptor socket, std::string path, Acceptor& acceptor,
              std::size_t limit)
        : Waker(context.loop),
          context_(context),
          socket_(std::move(socket)),
          path_(std::move(path)),
          acceptor_(&acceptor),
          limit_(limit) {
        wake();
    }
    ~Listening() override = default;

    void stop() {
        acceptor_ = nullptr;
        if (!path_.empty()) ::unlink(path_.c_str());
        // The request keeps the socket open a little longer; this frees the port now.
        ::shutdown(socket_.get(), SHUT_RDWR);
        context_.ring.cancel(*this);
        context_.ring.submit();
        socket_ = FileDescriptor();
    }

    Endpoint local() const {
        sockaddr_storage address{};
        socklen_t length = sizeof address;
        ::getsockname(socket_.get(), reinterpret_cast<sockaddr*>(&address), &length);
        return Endpoint::from_sockaddr(address);
    }

    const SharedCount& connections() const noexcept { return connections_; }
    void spread_over(Rota<Sockets> rota) { rota_ = std::move(rota); }

  private:
    // For a connection on another thread.
    class DistantCount final : public ConnectionCount {
      public:
        DistantCount(Listening& listening, Executor& own)
            : listening_(listening.weak_from_this()),
              connections_(listening.connections_),
              limit_(listening.limit_),
              own_(own),
              listeners_(listening.rota_.own_executor()) {}

        void connection_ended() noexcept override {
            if ((*connections_)-- != limit_) return;
            own_.send(listeners_, [weak = listening_] {
                if (const auto listening = weak.lock()) listening->wake();
            });
        }

      private:
        std::weak_ptr<Listening> listening_;
        SharedCount connections_;
        std::size_t limit_;
        Executor& own_;
        Executor& listeners_;
    };

    void connection_ended() noexcept override {
        if ((*connections_)-- == limit_) wake();
    }

    void complete(int /*result*/, std::uint32_t /*flags*/) override {
        wake();
        const auto last_reference = std::move(kept_for_request_);
    }

    void run() override {
        // The acceptor may destroy the listener.
        const auto self = shared_from_this();
        for (int i = 0; i < accepts_per_turn && may_accept(); ++i) {
            const int error_number = accept_one();
            if (error_number == EAGAIN) break;
            if (stream_error_for(error_number) == StreamError::no_resources) {
                pause(error_number);
                return;
            }
        }
        if (!may_accept() || in_flight()) return;
        kept_for_request_ = self;
        io_uring_prep_poll_add(&context_.ring.start(*this), socket_.get(), POLLIN);
    }

    bool may_accept() const noexcept { return acceptor_ != nullptr && *connections_ < limit_; }

    // Returns errno, or 0.
    int accept_one() {
        sockaddr_storage address{};
        socklen_t length = sizeof address;
        FileDescriptor socket(
            ::accept4(socket_.get(), reinterpret_cast<sockaddr*>(&address), &length, SOCK_CLOEXEC));
        if (!socket) return errno;
        ++*connections_;
        const Endpoint remote = Endpoint::from_sockaddr(address);
        const Rota<Sockets>::Thread* const other = rota_.next();
        if (other == nullptr) {
            acceptor_->accept(
                SocketStream::connected_to(context_, std::move(socket), remote, shared_from_this()));
            return 0;
        }
        rota_.pass(std::move(socket), *other,
                   [remote, count = std::make_shared<DistantCount>(*this, other->executor)](
                       FileDescriptor passed, Sockets& sockets, Acceptor& acceptor) {
                       acceptor.accept(
                           SocketStream::connected_to(*sockets.context_, std::move(passed), remote, count));
                   });
        return 0;
    }

    void pause(int error_number) {
        wake_at(loop().now() + accept_retry_delay);
        if (loop().now() < next_warning_) return;
        next_warning_ = loop().now() + accept_warning_interval;
        log::warning("clients of {} are kept waiting: {}", path_.empty() ? local().to_string() : path_,
                     errno_text(error_number));
    }

    SocketContext& context_;
    FileDescriptor socket_;
    std::string path_;
    Acceptor* acceptor_;
    std::size_t limit_;
    SharedCount connections_ = std::make_shared<std::atomic<std::size_t>>(0);
    Rota<Sockets> rota_;
    std::shared_ptr<Listening> kept_for_request_;
    Instant next_warning_{};
};

SocketListener::SocketListener(Sockets& sockets, const Endpoint& local, Acceptor& acceptor,
                               std::size_t max_connections) {
    sockaddr_storage address{};
    const unsigned length = local.to_sockaddr(address);
    FileDescriptor socket(::socket(address.ss_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
    const auto refusal = [&] {
        return Error("cannot listen on {}: {}", local.to_string(), errno_text(errno));
    };
    if (!socket) throw refusal();
    const int on = 1;
    const int off = 0;
    ::setsockopt(socket.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
    if (!local.address.is_v4()) ::setsockopt(socket.get(), IPPROTO_IPV6, IPV6_V6ONLY, &off, sizeof off);
    // Accepted sockets inherit it.
    detail::send_without_delay(socket.get());
    if (::bind(socket.get(), reinterpret_cast<const sockaddr*>(&address), length) != 0 ||
        ::listen(socket.get(), detail::listen_queue_length) != 0)
        throw refusal();
    listening_ = std::make_shared<detail::Listening>(*sockets.context_, std::move(socket), "", acceptor,
                                                     max_connections);
}

SocketListener::SocketListener(Sockets& sockets, const std::string& path, Acceptor& acceptor,
                               std::size_t max_connections) {
    FileDescriptor socket = detail::listen_on_path(path);
    listening_ = std::make_shared<detail::Listening>(*sockets.context_, std::move(socket), path, acceptor,
                                                     max_connections);
}

SocketListener::~SocketListener() {
    listening_->stop();
}

Endpoint SocketListener::local() const {
    return listening_->local();
}

std::size_t SocketListener::connections() const noexcept {
    return *listening_->connections();
}

std::shared_ptr<const std::atomic<std::size_t>> SocketListener::connection_count() const noexcept {
    return listening_->connections();
}

void SocketListener::spread_over(Rota<Sockets> rota) {
    listening_->spread_over(std::move(rota));
}

}  // namespace portico::io
