// One core's objects. Only what has the hash that it is filed under gets in.
#pragma once

#include <list>
#include <map>

#include "portico/base/eviction_policy.hpp"
#include "portico/config/settings.hpp"
#include "portico/metrics/report.hpp"
#include "portico/otp/object.hpp"

namespace portico::snoop {

class ObjectCache final : EvictionPolicy::Owner {
  public:
    // Objects that are arriving take up to a quarter as much memory again, and at least that of one.
    static constexpr std::size_t max_arriving = 4096;
    enum class Progress : std::uint8_t { none, some, whole, hopeless };

    // `size` is this core's share.
    ObjectCache(const config::Snoop& settings, std::uint64_t size);

    // Valid until the next add(). Reading the beginning counts as a use.
    std::optional<std::string_view> find(const otp::ObjectId& id, bool counts_as_use);
    // Data or a publish. Each sender's pieces are kept apart, so that none can spoil another's.
    Progress add(const otp::Message& piece, const io::Endpoint& sender);
    void report(metrics::Report& report) const;

  private:
    // What an object takes besides its bytes.
    static constexpr std::uint64_t overhead = 192;

    struct Object : EvictionPolicy::Item {
        otp::ObjectId id{};
        otp::Assembly::Bytes bytes;
    };
    using Source = std::tuple<otp::ObjectId, io::Endpoint, std::uint64_t>;
    struct Arrival {
        Source source;
        otp::Assembly assembly;
    };
    using Arrivals = std::list<Arrival>;

    void evict(EvictionPolicy::Item& item) noexcept override;
    Arrivals::iterator arrival_from(const Source& source);
    void forget(Arrivals::iterator arrival);
    bool admit(const otp::Message& last, otp::Assembly& assembly);

    std::uint64_t largest_;
    // Trees, since senders choose the keys.
    std::map<otp::ObjectId, Object> objects_;
    EvictionPolicy eviction_;
    // The one that has been silent longest is first.
    Arrivals arrivals_;
    std::map<Source, Arrivals::iterator> by_source_;
    std::uint64_t arriving_bytes_ = 0;
    std::uint64_t stored_ = 0;
    std::uint64_t forged_ = 0;
};

}  // namespace portico::snoop
