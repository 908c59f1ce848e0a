#include "portico/config/host_list.hpp"

#include <gmock/gmock.h>

#include <fstream>

#include "portico/base/error.hpp"
#include "tests/support/temporary_folder.hpp"

namespace portico::config {
namespace {

std::vector<std::string> hosts_listed_in(const std::string& text) {
    const testing::TemporaryFolder folder;
    const std::string path = folder.path() + "/hosts.txt";
    std::ofstream(path) << text;
    return read_host_list(path);
}

TEST(HostList, TakesSquidsAndLancachesForms) {
    EXPECT_THAT(
        hosts_listed_in("\xef\xbb\xbf# games\r\n\r\n a.example \r\n*.b.example # cdn\r\n.c.example\r\n::1"),
        ::testing::ElementsAre("a.example", "*.b.example", "c.example", "*.c.example", "::1"));
}

TEST(HostList, NamesTheLineThatIsNoHost) {
    for (const std::string line : {"http://a.example/", "a.example:80", "0.0.0.0 a.example", "a,b", "\"a\"",
                                   "*", ".", "a..b", "*.10.0.0.1", "caf\xe9.example"}) {
        EXPECT_THAT([&] { hosts_listed_in("a.example\n" + line); },
                    ::testing::ThrowsMessage<Error>(::testing::HasSubstr("hosts.txt:2: ")))
            << line;
    }
}

}  // namespace
}  // namespace portico::config
