#include "portico/config/load.hpp"

#include <gtest/gtest.h>

#include <random>

#include "tests/support/temporary_folder.hpp"

namespace portico::config {
namespace {

constexpr std::string_view sample = R"([proxy]
listen = [8080, "[::1]:81"]
origin = "HTTP://Example.COM:8000/"

[ram_cache]
size = "2 GiB"

[store]
path = "objects/store"

[dataplane]
cores = "0,2-4"

[[port]]
device = "net_af_xdp0,iface=eth1"
address = "10.0.0.2/24"
routes = [{to = "0.0.0.0/0", via = "10.0.0.1"}]

[[rule]]
name = "a \"name\"\twith é"
hosts = "*.debian.org"
url_regex = '\.deb$'
ttl = "30d"
ignore = ["private", "set-cookie"]
key_keep_query = []

[[rule]]
action = "deny"
follow_redirects = false
origin = "http://[::1]"
)";

class Load : public ::testing::Test {
  protected:
    Settings from(std::string_view text, const std::vector<std::string>& overrides = {}) {
        return load(folder_.write("p.toml", text), overrides);
    }
    // The message, without the folder's name.
    std::string failure(std::string_view text, const std::vector<std::string>& overrides = {}) {
        try {
            from(text, overrides);
        } catch (const Error& error) {
            const std::string message = error.what();
            return message.starts_with(folder_.path()) ? message.substr(folder_.path().size() + 1) : message;
        }
        return "accepted";
    }

    testing::TemporaryFolder folder_;
};

TEST_F(Load, ReadsEveryKindOfValue) {
    const Settings s = from(sample);
    ASSERT_EQ(s.proxy.listen.size(), 2U);
    EXPECT_EQ(s.proxy.listen[0].to_string(), "0.0.0.0:8080");
    EXPECT_EQ(s.proxy.listen[1].to_string(), "[::1]:81");
    EXPECT_EQ(s.proxy.origin, (Server{"example.com", 8000}));
    EXPECT_EQ(s.ram_cache.size, 2 * gib);
    EXPECT_EQ(s.store.path.at(0), folder_.path() + "/objects/store");
    EXPECT_EQ(s.dataplane.cores, (std::vector<std::uint32_t>{0, 2, 3, 4}));
    EXPECT_EQ(s.ports.at(0).routes.at(0).via.to_string(), "10.0.0.1");
    ASSERT_EQ(s.rules.size(), 2U);
    EXPECT_EQ(s.rules[0].source, folder_.path() + "/p.toml:19");
    EXPECT_EQ(s.rules[0].hosts, std::vector<std::string>{"*.debian.org"});
    EXPECT_EQ(s.rules[0].ttl, 720h);
    EXPECT_EQ(s.rules[0].ignore, (std::vector{OriginDirective::is_private, OriginDirective::set_cookie}));
    EXPECT_EQ(s.rules[0].key_keep_query, std::vector<std::string>{});
    EXPECT_EQ(s.rules[0].key_drop_query, std::nullopt);
    EXPECT_EQ(s.rules[1].action, RuleAction::deny);
    EXPECT_EQ(s.rules[1].follow_redirects, false);
    EXPECT_EQ(s.rules[1].origin, (Server{"::1", 80}));
}

TEST_F(Load, WhatIsWrittenReadsBack) {
    const Settings first = from(sample);
    const Settings second = from(to_toml(first));
    EXPECT_EQ(to_toml(second), to_toml(first));
    EXPECT_EQ(second.rules.at(0).name, "a \"name\"\twith é");
    EXPECT_EQ(second.rules.at(0).url_regex, "\\.deb$");
    EXPECT_EQ(second.rules.at(0).key_keep_query, std::vector<std::string>{});
    EXPECT_EQ(second.ports.at(0).routes.size(), 1U);
}

// A line of the table that names its neighbour's member would change two lines, or the wrong one.
TEST_F(Load, EachKeyHasAMemberOfItsOwn) {
    const std::string before = to_toml({});
    int changed = 0;
    for (const auto& [key, value] : defaults()) {
        for (const char* other : {"7", "\"512KiB\"", "\"7s\"", "true", "false", "[\"10.0.0.0/8\"]"}) {
            if (value == other || failure("", {key + '=' + other}) != "accepted") continue;
            std::istringstream a(before), b(to_toml(from("", {key + '=' + other})));
            int differences = 0;
            for (std::string x, y; std::getline(a, x) && std::getline(b, y);) differences += x != y ? 1 : 0;
            if (!value.empty()) {
                EXPECT_EQ(differences, 1) << key;
            }
            ++changed;
            break;
        }
    }
    EXPECT_GT(changed, 50);
}

TEST_F(Load, OverridesNeedNoQuotesAndWin) {
    const Settings s = from(
        sample, {"ram_cache.size=1", "ram_cache.size = 0", "proxy.origin=", "proxy.listen=[::1]:80,81",
                 "access.clients=[10.0.0.0/8, ::1]", "access.connect_ports=", "dns.servers=[\"10.0.0.53\"]",
                 "tcp.sack=off", "store.path=here", "rule=[{hosts='a', action='bypass'}]"});
    EXPECT_EQ(s.ram_cache.size, 0U);
    EXPECT_EQ(s.proxy.origin, std::nullopt);
    EXPECT_EQ(s.proxy.listen.at(0).to_string(), "[::1]:80");
    EXPECT_EQ(s.proxy.listen.at(1).port, 81);
    EXPECT_EQ(s.access.clients.at(1).to_string(), "::1/128");
    EXPECT_TRUE(s.access.connect_ports.empty());
    EXPECT_EQ(s.dns.servers.at(0).to_string(), "10.0.0.53:53");
    EXPECT_FALSE(s.tcp.sack);
    EXPECT_EQ(s.store.path.at(0), std::filesystem::current_path() / "here");
    ASSERT_EQ(s.rules.size(), 1U);
    EXPECT_EQ(s.rules[0].action, RuleAction::bypass);
}

TEST_F(Load, ErrorsNameFileLineAndKey) {
    const std::pair<const char*, const char*> cases[] = {
        {"[ram_cache]\n\nsise = 1",
         "p.toml:3: ram_cache.sise: unknown setting; did you mean ram_cache.size?"},
        {"[ramcache]\nsize = 1", "p.toml:2: ramcache.size: unknown setting; did you mean ram_cache.size?"},
        {"clients = []", "p.toml:1: clients: unknown setting; did you mean access.clients?"},
        {"[[rule]]\nhost = 'a'", "p.toml:2: rule.host: unknown setting; did you mean rule.hosts?"},
        {"[[rules]]\nhosts = 'a'", "p.toml:1: rules: unknown setting; did you mean rule?"},
        {"[zzzzzz]", "p.toml:1: zzzzzz: unknown setting"},
        {"proxy = 1", "p.toml:1: proxy: this is the section [proxy], with settings such as proxy.listen"},
        {"cache.read_ahead = 9", "p.toml:1: cache.read_ahead: \"9\" is not a whole number from 0 to 8"},
        {"cache.max_fills = 1.000", "p.toml:1: cache.max_fills: \"1.0\" is not a whole number"},
        {"cache.slice_size = '5K'", "p.toml:1: cache.slice_size: \"5K\" is not a power of two"},
        {"hints.size = 1001", "p.toml:1: hints.size: \"1001\" is not a multiple of 8B"},
        {"tcp.send_buffer = 1", "p.toml:1: tcp.send_buffer: \"1\" is not at least 128KiB"},
        {"dns.timeout = 30", "p.toml:1: dns.timeout: \"30\" is not a time with a unit"},
        {"dns.timeout = 00:00:30", "p.toml:1: dns.timeout: no setting takes a date"},
        {"log.level = 'loud'", "p.toml:1: log.level: \"loud\" is not one of debug, info, warning, error"},
        {"log.level = ['info']", "p.toml:1: log.level: expected one value, not a list"},
        {"access.clients = [\n'::1',\n'lan']", "p.toml:3: access.clients: \"lan\" is not an address"},
        {"upstream.parent = 'https://a'",
         "p.toml:1: upstream.parent: \"https://a\" is not a URL that begins"},
        {"proxy.origin = 'http://a/b'", "p.toml:1: proxy.origin: \"http://a/b\" is not http://host"},
        {"proxy.name = \"a\\r\\nb\"", "p.toml:1: proxy.name: \"a\\x0d\\x0ab\" is not a name"},
        {"dataplane.cores = '1,0-2'", "p.toml:1: dataplane.cores: CPU 1 is listed twice"},
        {"cluster.nodes = ['1.1.1.1:1', '1.1.1.1:1']", "p.toml:1: cluster.nodes: 1.1.1.1:1 is listed twice"},
        {"embedded.subnet = '10.0.0.1/24'", "p.toml:1: embedded.subnet: \"10.0.0.1/24\" is not the first"},
        {"tls.listen = 443", "tls.listen is for a reverse proxy"},
        {"snoop.size = '1MB'", "snoop.size needs a transit.mode"},
        {"transit.mode = 'router'\nproxy.origin = 'https://a'", "a reverse proxy cannot intercept"},
        {"\n[[port]]\ndevice = 'a'", "p.toml:2: port: address is missing"},
        {"[[port]]\ndevice='a'\naddress='10.0.0.2/24'\nroutes={to='::/0', via='10.0.1.1'}",
         "p.toml:1: port: the gateway 10.0.1.1 is not in"},
        {"[[rule]]\nkey_keep_query = []\nkey_drop_query = []", "p.toml:1: rule: key_keep_query and"},
    };
    for (const auto& [text, message] : cases)
        EXPECT_EQ(failure(text).substr(0, std::strlen(message)), message);
}

TEST_F(Load, ASizeWithoutQuotesIsExplained) {
    const std::string message = failure("[store]\nsize = 512MB\n");
    EXPECT_TRUE(message.starts_with("p.toml:2: ")) << message;
    EXPECT_TRUE(message.ends_with("in `size = 512MB`; sizes, times, addresses and words need \"quotes\""));
}

TEST_F(Load, BadOverridesAreNamed) {
    EXPECT_EQ(failure("", {"tcp.sack"}), "--set: \"tcp.sack\" is not KEY=VALUE");
    EXPECT_EQ(failure("", {"tcp.sak=1"}), "--set: tcp.sak: unknown setting; did you mean tcp.sack?");
    EXPECT_EQ(failure("", {"port.mtu=1400"}), "--set: port.mtu: this belongs in a [[port]] table");
    EXPECT_TRUE(failure("", {"rule=[{a"}).starts_with("--set: rule: "));
}

TEST_F(Load, FilesFromOtherSystemsReadTheSameOrNameTheCause) {
    std::string windows = "\xef\xbb\xbf";
    std::string utf16 = "\xff\xfe";
    for (const char c : sample) {
        windows += c == '\n' ? "\r\n" : std::string(1, c);
        utf16 += {c, '\0'};
    }
    EXPECT_EQ(to_toml(from(windows)), to_toml(from(sample)));
    EXPECT_EQ(failure(utf16), "p.toml: the file is UTF-16 or UTF-32; save it as UTF-8");
    EXPECT_EQ(failure(utf16.substr(2)), failure(utf16));
    EXPECT_EQ(failure("# caf\xe9 au lait\n"), "p.toml:1: the file is not UTF-8; save it as UTF-8");
    EXPECT_THROW(load(folder_.path()), Error);
    EXPECT_THROW(load(folder_.path() + "/missing"), Error);
}

TEST_F(Load, DamagedFilesAreReadOrRefusedInOneLine) {
    std::mt19937 random(1);
    int refused = 0;
    for (int i = 0; i < 2000; ++i) {
        std::string text(sample);
        for (int n = 0; n < 2; ++n) text[random() % text.size()] = sample[random() % sample.size()];
        const std::string message = failure(text);
        if (message == "accepted") continue;
        ++refused;
        EXPECT_TRUE(message.starts_with("p.toml:") && message.find('\n') == std::string::npos) << message;
    }
    EXPECT_GT(refused, 1000);
}

TEST_F(Load, ASecretIsTrimmedAndLongEnough) {
    Settings s;
    EXPECT_THROW(read_secret(s), Error);
    s.cluster.secret_file = folder_.write("secret", "\xef\xbb\xbf ghijklmnopqrstuv\r\n");
    EXPECT_EQ(read_secret(s), "ghijklmnopqrstuv");
    for (const std::string& bad :
         {std::string("ghijklmnopqrstu\n"), std::string(20, '\n'), std::string(4097, 'x')}) {
        folder_.write("secret", bad);
        EXPECT_THROW(read_secret(s), Error);
    }
}

}  // namespace
}  // namespace portico::config
