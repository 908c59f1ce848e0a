#include "portico/tls/stream.hpp"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

namespace portico::tls {
namespace {

constexpr std::size_t record_size = 16384;

// OpenSSL reads from the transport's input, and writes to its backlog, which takes everything.
BIO* new_bio(io::Stream& transport) {
    static BIO_METHOD* const method = [] {
        BIO_METHOD* const made = ::BIO_meth_new(::BIO_get_new_index() | BIO_TYPE_SOURCE_SINK, "stream");
        ::BIO_meth_set_write(made, [](BIO* bio, const char* bytes, int size) {
            static_cast<io::Stream*>(::BIO_get_data(bio))
                ->write(io::Chain({bytes, static_cast<std::size_t>(size)}));
            return size;
        });
        ::BIO_meth_set_read(made, [](BIO* bio, char* place, int room) {
            io::Chain& input = static_cast<io::Stream*>(::BIO_get_data(bio))->input();
            const std::size_t size = input.copy_to({place, static_cast<std::size_t>(room)});
            input.drop(size);
            BIO_clear_retry_flags(bio);
            if (size == 0) BIO_set_retry_read(bio);
            return size == 0 ? -1 : static_cast<int>(size);
        });
        ::BIO_meth_set_ctrl(
            made, [](BIO*, int command, long, void*) { return command == BIO_CTRL_FLUSH ? 1L : 0L; });
        return made;
    }();
    BIO* const bio = ::BIO_new(method);
    if (bio == nullptr) return nullptr;
    ::BIO_set_data(bio, &transport);
    ::BIO_set_init(bio, 1);
    return bio;
}

class TlsStream final : public io::Stream, io::Waker, public Pooled {
  public:
    TlsStream(io::Loop& loop, io::StreamPtr transport, SSL_CTX* context, Handshakes& counts)
        : Waker(loop),
          transport_(std::move(transport)),
          ssl_(::SSL_new(context), ::SSL_free),
          counts_(counts) {
        BIO* const bio = ssl_ ? new_bio(*transport_) : nullptr;
        if (bio == nullptr) {
            error_ = io::StreamError::no_resources;
            return;
        }
        ::SSL_set_bio(ssl_.get(), bio, bio);
        transport_->set_waker(this);
        wake();
    }

    void be_server(std::shared_ptr<const Identities> identities) {
        identities_ = std::move(identities);
        if (!failed()) ::SSL_set_accept_state(ssl_.get());
    }

    void be_client(const std::string& host, Ref<Sessions> sessions) {
        if (failed()) return;
        sessions_ = std::move(sessions);
        server_ = host + ' ' + std::to_string(remote().port);
        ::SSL_set_connect_state(ssl_.get());
        ::SSL_set_hostflags(ssl_.get(), X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
        if (!io::IpAddress::parse(host)) SSL_set_tlsext_host_name(ssl_.get(), host.c_str());
        if (host.empty() || ::SSL_set1_host(ssl_.get(), host.c_str()) != 1)
            return fail("its name cannot be verified");
        if (SSL_SESSION* const earlier = sessions_->find(server_)) ::SSL_set_session(ssl_.get(), earlier);
    }

    std::string_view error_text() const { return error_text_.empty() ? describe(error_) : error_text_; }

    void input_consumed() override {
        if (is_input_held_back_) wake();
    }
    void write(io::Chain bytes) override {
        if (failed()) return;
        unsealed_.append(std::move(bytes));
        wake();
    }
    std::size_t write_space() override {
        const std::size_t space = transport_->write_space();
        writer_waits_ = writer_waits_ || space <= unsealed_.size();
        return space - std::min(space, unsealed_.size());
    }
    std::size_t backlog() const override { return unsealed_.size() + transport_->backlog(); }
    void end_output() override {
        is_ending_ = true;
        wake();
    }
    void abort() override {
        unsealed_.clear();
        transport_->abort();
        error_ = io::StreamError::reset;
    }
    void hang_up() override {
        transport_->hang_up();
        error_ = io::StreamError::reset;
    }
    io::Endpoint local() const override { return transport_->local(); }
    io::Endpoint remote() const override { return transport_->remote(); }

  private:
    ~TlsStream() override = default;

    void close() noexcept override {
        is_ending_ = true;
        if (connected_ && !failed()) seal();
        delete this;
    }

    void run() override {
        if (failed()) return;
        const auto state = [this] { return std::tuple(connected_, input_.size(), input_ended_, error_); };
        const auto before = state();
        // What OpenSSL reports is read from the thread's queue.
        if (::ERR_peek_error() != 0) ::ERR_clear_error();
        if (!connected_) shake_hands();
        if (connected_) open();
        if (connected_ && !failed()) seal();
        transport_->input_consumed();
        if (!failed() && !is_input_held_back_) notice_the_transports_end();
        const bool has_space = writer_waits_ && write_space() > 0;
        if (has_space) writer_waits_ = false;
        if (has_space || state() != before) notify();
    }

    void shake_hands() {
        const int result = ::SSL_do_handshake(ssl_.get());
        if (result != 1) return judge(result);
        connected_ = true;
        ++(::SSL_session_reused(ssl_.get()) != 0 ? counts_.resumed : counts_.full);
    }

    void open() {
        static thread_local std::array<char, record_size> buffer;
        while (!finished_reading() && input_.size() < io::min_input_capacity) {
            if (transport_->input().empty() && ::SSL_has_pending(ssl_.get()) == 0) break;
            const int size = ::SSL_read(ssl_.get(), buffer.data(), buffer.size());
            if (size <= 0) {
                judge(size);
                break;
            }
            input_.append_copy({buffer.data(), static_cast<std::size_t>(size)});
            keep_session();
        }
        is_input_held_back_ = !finished_reading() && input_.size() >= io::min_input_capacity;
    }

    // In TLS 1.3 the ticket comes after the handshake, and mostly before the first data.
    void keep_session() {
        if (!sessions_ || ::SSL_SESSION_is_resumable(::SSL_get_session(ssl_.get())) == 0) return;
        // A copy, since OpenSSL spoils a connection's own if that does not end with an alert.
        if (SSL_SESSION* const copy = ::SSL_SESSION_dup(::SSL_get_session(ssl_.get())))
            sessions_->keep(server_, copy);
        sessions_ = nullptr;
    }

    void seal() {
        while (!unsealed_.empty()) {
            const io::Slice piece = unsealed_.gather(record_size);
            if (::SSL_write(ssl_.get(), piece.bytes.data(), static_cast<int>(piece.bytes.size())) <= 0)
                return fail("cannot encrypt");
            unsealed_.drop(piece.bytes.size());
        }
        if (!is_ending_ || std::exchange(has_ended_, true)) return;
        ::SSL_shutdown(ssl_.get());
        transport_->end_output();
    }

    void judge(int result) {
        const int kind = ::SSL_get_error(ssl_.get(), result);
        if (kind == SSL_ERROR_WANT_READ) return;
        if (kind == SSL_ERROR_ZERO_RETURN && connected_) {
            input_ended_ = true;
        } else if (const long verdict = ::SSL_get_verify_result(ssl_.get()); verdict != X509_V_OK) {
            fail(::X509_verify_cert_error_string(verdict));
        } else {
            const char* const reason = ::ERR_reason_error_string(::ERR_peek_error());
            fail(reason != nullptr ? reason : "the peer broke off");
        }
    }

    void notice_the_transports_end() {
        if (transport_->failed()) {
            if (!connected_) ++counts_.failed;
            error_ = transport_->error();
        } else if (transport_->input_ended() && !input_ended_) {
            // Anybody can forge TCP's end. A request's own framing shows whether it is whole; a response's
            // may not.
            if (connected_ && identities_) input_ended_ = true;
            if (!input_ended_) fail("the connection closed too early");
        }
    }

    void fail(std::string_view reason) {
        if (!connected_) ++counts_.failed;
        ::ERR_clear_error();
        error_text_ = reason;
        error_ = io::StreamError::reset;
        unsealed_.clear();
    }

    io::StreamPtr transport_;
    // A server's.
    std::shared_ptr<const Identities> identities_;
    // A client's, until its session has been kept.
    Ref<Sessions> sessions_;
    std::string server_;
    std::unique_ptr<SSL, decltype(&::SSL_free)> ssl_;
    Handshakes& counts_;
    io::Chain unsealed_;
    std::string_view error_text_;
    bool is_input_held_back_ = false;
    bool writer_waits_ = false;
    bool is_ending_ = false;
    bool has_ended_ = false;
};

}  // namespace

SSL_SESSION* Sessions::find(const std::string& server) const {
    const auto found = by_server_.find(server);
    return found == by_server_.end() ? nullptr : found->second.get();
}

void Sessions::keep(const std::string& server, SSL_SESSION* session) {
    if (by_server_.size() >= capacity) by_server_.clear();
    by_server_.insert_or_assign(server, decltype(by_server_)::mapped_type(session, ::SSL_SESSION_free));
}

io::StreamPtr accept(io::Loop& loop, io::StreamPtr transport, std::shared_ptr<const Identities> identities,
                     Handshakes& counts) {
    auto* const stream = new TlsStream(loop, std::move(transport), identities->native(), counts);
    stream->be_server(std::move(identities));
    return io::StreamPtr(stream);
}

io::StreamPtr connect(io::Loop& loop, io::StreamPtr transport, const Trust& trust, const std::string& host,
                      Ref<Sessions> sessions, Handshakes& counts) {
    auto* const stream = new TlsStream(loop, std::move(transport), trust.native(), counts);
    stream->be_client(host, std::move(sessions));
    return io::StreamPtr(stream);
}

std::string_view error_of(const io::Stream& stream) {
    return static_cast<const TlsStream&>(stream).error_text();
}

}  // namespace portico::tls
