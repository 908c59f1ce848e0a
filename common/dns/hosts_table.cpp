#include "hosts_table.hpp"

#include <algorithm>

#include "portico/base/text.hpp"

namespace portico::dns {
namespace {

std::string_view take_word(std::string_view& line) {
    constexpr std::string_view blanks = " \t\r";
    line.remove_prefix(std::min(line.find_first_not_of(blanks), line.size()));
    const std::string_view word = line.substr(0, line.find_first_of(blanks));
    line.remove_prefix(word.size());
    return word;
}

}  // namespace

HostsTable::HostsTable(std::string_view text) : text_(in_lower_case(text)) {
    for (std::string_view rest = text_; !rest.empty();) {
        std::string_view line = rest.substr(0, rest.find('\n'));
        rest.remove_prefix(std::min(line.size() + 1, rest.size()));
        line = line.substr(0, line.find('#'));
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
