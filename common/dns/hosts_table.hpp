// What /etc/hosts says. A block list may have many lines, so it is kept in a few allocations.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "portico/base/pool.hpp"
#include "portico/io/address.hpp"

namespace portico::dns {

class HostsTable {
  public:
    // Lines that it cannot read are skipped, as the C library skips them.
    explicit HostsTable(std::string_view text);

    // `name` is in lower case. IPv4 addresses come first, and there are at most 64.
    PoolVector<io::IpAddress> find(std::string_view name) const;

  private:
    struct Entry {
        std::uint32_t offset;
        std::uint32_t size;
        io::IpAddress address;
    };

    std::string_view name_of(const Entry& entry) const {
        return std::string_view(text_).substr(entry.offset, entry.size);
    }

    std::string text_;
    // Sorted by name.
    std::vector<Entry> entries_;
};

}  // namespace portico::dns
