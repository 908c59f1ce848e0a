// Connections that have not proved the secret. They have a budget of their own, so that strangers cannot take
// the places of accelerators.
#pragma once

#include <map>
#include <set>

#include "portico/io/stream.hpp"

namespace portico::wp {

class PendingLogins : Pinned {
  public:
    static constexpr std::size_t max_proven_addresses = 1024;

    // A connection counts while this lives. One that is over the budget has another reset: the oldest of the
    // address that has most. Addresses from which a login has succeeded come last.
    class Entry : public ListHook<>, Pinned {
      public:
        Entry(PendingLogins& logins, io::Stream& stream);
        ~Entry();

        void note_success();
        bool was_dropped() const noexcept { return !is_linked(); }

      private:
        friend class PendingLogins;
        PendingLogins& logins_;
        io::Stream& stream_;
        io::IpAddress address_;
        std::uint64_t number_;
    };

    explicit PendingLogins(std::size_t budget) : budget_(std::max<std::size_t>(budget, 1)) {}

    std::size_t size() const noexcept { return size_; }
    std::uint64_t dropped() const noexcept { return dropped_; }

  private:
    struct Source {
        // The oldest is first.
        List<Entry> entries;
        std::size_t count = 0;
        bool is_proven = false;
    };

    void add(Entry& entry);
    void remove(Entry& entry) noexcept;
    void drop_one();

    std::size_t budget_;
    std::map<io::IpAddress, Source> sources_;
    std::set<io::IpAddress> proven_;
    std::size_t size_ = 0;
    std::uint64_t arrivals_ = 0;
    std::uint64_t dropped_ = 0;
};

}  // namespace portico::wp
