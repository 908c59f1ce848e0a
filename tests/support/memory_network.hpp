// Streams between hosts in memory, on a loop with a fake clock. Bytes arrive after a seeded delay and in
// pieces of seeded sizes. A frozen host neither sends nor receives.
#pragma once

#include <algorithm>
#include <map>
#include <random>
#include <set>

#include "portico/io/stream.hpp"

namespace portico::testing {

class MemoryNetwork : Pinned {
    class End;

  public:
    class Host final : public io::Dialer, Pinned {
      public:
        Host(MemoryNetwork& network, std::string_view address)
            : network_(network), address_(*io::IpAddress::parse(address)) {}
        ~Host() override { stop_listening(); }

        io::Endpoint listen(std::uint16_t port, io::Acceptor& acceptor) {
            network_.listeners_[{address_, port}] = &acceptor;
            return {address_, port};
        }
        void stop_listening() {
            std::erase_if(network_.listeners_,
                          [this](const auto& each) { return each.first.address == address_; });
        }
        io::StreamPtr dial(const io::Endpoint& remote) override {
            return io::StreamPtr(new End(network_, {address_, ++port_}, remote));
        }
        void set_frozen(bool frozen) { network_.set_frozen(address_, frozen); }

      private:
        MemoryNetwork& network_;
        io::IpAddress address_;
        std::uint16_t port_ = 0;
    };

    explicit MemoryNetwork(io::Loop& loop, std::uint64_t seed = 1) : loop_(loop), random_(seed) {}
    ~MemoryNetwork() {
        while (!ends_.empty()) delete &ends_.front();
    }

  private:
    static constexpr std::size_t window = io::min_input_capacity;

    class End final : public io::Stream, public ListHook<>, private io::Waker {
      public:
        End(MemoryNetwork& network, const io::Endpoint& local, const io::Endpoint& remote)
            : Waker(network.loop_), network_(network), local_(local), remote_(remote) {
            network_.ends_.push_back(*this);
            schedule();
        }
        ~End() override {
            if (peer_ == nullptr) return;
            peer_->peer_ = nullptr;
            peer_->schedule();
        }

        void input_consumed() override {
            if (peer_ != nullptr) peer_->schedule();
        }
        void write(io::Chain bytes) override {
            if (!failed()) backlog_.append(std::move(bytes));
            schedule();
        }
        std::size_t write_space() override { return window - std::min(window, backlog_.size()); }
        std::size_t backlog() const override { return backlog_.size(); }
        void end_output() override {
            ending_ = true;
            schedule();
        }
        void abort() override { fail(io::StreamError::reset); }
        io::Endpoint local() const override { return local_; }
        io::Endpoint remote() const override { return remote_; }

        void schedule() {
            if (!std::exchange(scheduled_, true)) wake_at(loop().now() + 1ms * (network_.random_() % 3));
        }

      private:
        void close() noexcept override {
            closed_ = true;
            input_.clear();
            input_consumed();
            end_output();
        }
        void fail(io::StreamError error) {
            if (!failed()) error_ = error;
            backlog_.clear();
            notify();
            schedule();
        }

        void run() override {
            scheduled_ = false;
            const bool cut_off =
                network_.frozen_.contains(local_.address) || network_.frozen_.contains(remote_.address);
            if (closed_ && !connected_) {
                delete this;
                return;
            }
            if (cut_off) return;
            if (!connected_ && !failed()) return connect();
            if (peer_ == nullptr && !failed() && (!backlog_.empty() || !input_ended_))
                fail(io::StreamError::reset);
            if (peer_ != nullptr && failed() && !peer_->failed()) peer_->fail(io::StreamError::reset);
            if (peer_ != nullptr && !failed()) deliver();
            if (closed_ && backlog_.empty()) delete this;
        }

        void connect() {
            const auto listener = network_.listeners_.find(remote_);
            if (listener == network_.listeners_.end()) return fail(io::StreamError::refused);
            peer_ = new End(network_, remote_, local_);
            peer_->peer_ = this;
            connected_ = peer_->connected_ = true;
            listener->second->accept(io::StreamPtr(peer_));
            notify();
            schedule();
        }

        void deliver() {
            const std::size_t room = window - std::min(window, peer_->input_.size());
            const std::size_t piece = 1 + network_.random_() % (network_.random_() % 4 == 0 ? 100 : window);
            io::Chain bytes = backlog_.take(std::min(room, piece));
            if (!bytes.empty()) {
                if (!peer_->closed_) peer_->input_.append(std::move(bytes));
                peer_->notify();
                notify();
                if (!backlog_.empty()) schedule();
            }
            if (ending_ && backlog_.empty() && !std::exchange(peer_->input_ended_, true)) peer_->notify();
        }

        MemoryNetwork& network_;
        io::Endpoint local_;
        io::Endpoint remote_;
        End* peer_ = nullptr;
        io::Chain backlog_;
        bool ending_ = false;
        bool closed_ = false;
        bool scheduled_ = false;
    };

    void set_frozen(const io::IpAddress& address, bool frozen) {
        frozen_.erase(address);
        if (frozen) frozen_.insert(address);
        for (End& end : ends_) end.schedule();
    }

    io::Loop& loop_;
    std::mt19937_64 random_;
    std::map<io::Endpoint, io::Acceptor*> listeners_;
    std::set<io::IpAddress> frozen_;
    List<End> ends_;
};

}  // namespace portico::testing
