#include "hosts_table.hpp"

#include <algorithm>

#include "portico/base/text.hpp"
#include "words.hpp"

namespace portico::dns {

HostsTable::HostsTable(std::string_view text) : text_(in_lower_case(text)) {
    for (std::string_view rest = text_; !rest.empty();) {
        std::string_view line = take_line(rest);
        const std::optional<io::IpAddress> address = io::IpAddress::parse(take_word(line));
        for (std::string_view name = take_word(line); address && !name.empty(); name = take_word(line)) {
            entries_.push_back({static_cast<std::uint32_t>(name.data() - text_.data()),
                                static_cast<std::uint32_t>(name.size()), *address});
        }
    }
    std::ranges::sort(entries_, {}, [this](const Entry& entry) {
        return std::tuple(name_of(entry), !entry.address.is_v4(), entry.offset);
    });
}

PoolVector<io::IpAddress> HostsTable::find(std::string_view name) const {
    constexpr std::size_t most = 64;
    PoolVector<io::IpAddress> addresses;
    auto entry =
        std::ranges::lower_bound(entries_, name, {}, [this](const Entry& each) { return name_of(each); });
    for (; entry != entries_.end() && name_of(*entry) == name && addresses.size() < most; ++entry)
        addresses.push_back(entry->address);
    return addresses;
}

}  // namespace portico::dns
