#include "portico/config/host_list.hpp"

#include <algorithm>
#include <sstream>

#include "portico/base/error.hpp"
#include "portico/base/text.hpp"
#include "portico/config/file.hpp"

namespace portico::config {
namespace {

bool is_name(std::string_view text) {
    return !text.empty() && text.size() <= 254 && !text.starts_with('.') &&
           text.find("..") == std::string_view::npos && std::ranges::all_of(text, is_host_character);
}

}  // namespace

bool add_host(std::vector<std::string>& hosts, std::string_view written) {
    const std::size_t wildcard_size = written.starts_with("*.") ? 2 : (written.starts_with('.') ? 1 : 0);
    const std::string name(written.substr(wildcard_size));
    if (io::IpAddress::parse(name) ? wildcard_size != 0 : !is_name(name)) return false;
    if (!written.starts_with('*')) hosts.push_back(name);
    if (wildcard_size != 0) hosts.push_back("*." + name);
    return true;
}

std::vector<std::string> read_host_list(const std::string& path) {
    std::istringstream lines(read_text_file(path, "the list of hosts"));
    std::vector<std::string> hosts;
    unsigned number = 1;
    for (std::string line; std::getline(lines, line); ++number) {
        if (line.ends_with('\r')) line.pop_back();
        const std::string_view entry = trim(std::string_view(line).substr(0, line.find('#')));
        if (entry.empty() || add_host(hosts, entry)) continue;
        const bool is_ascii = std::ranges::all_of(entry, [](unsigned char c) { return c < 0x80; });
        throw Error(R"({}:{}: "{}" is not a host: {})", printable(path), number,
                    printable(entry.substr(0, 100)),
                    is_ascii ? "write one on each line, with no scheme, port, path or quotes"
                             : "it has a character beyond ASCII; write an international name as xn--...");
    }
    return hosts;
}

}  // namespace portico::config
