#include <gmock/gmock.h>

#include <thread>

#include "common/dns/file_watch.hpp"
#include "name_server.hpp"
#include "portico/dns/caching_resolver.hpp"
#include "tests/support/temporary_folder.hpp"

namespace portico::dns {
namespace {

using ::testing::ElementsAre;
using Behaviour = testing::NameServer::Behaviour;

// The addresses, or the failure. Empty while there is no answer.
using Outcome = std::shared_ptr<std::string>;

io::Task<> resolve_into(Resolver& resolver, std::string name, Outcome outcome) {
    const Answer answer = co_await resolver.resolve(name);
    constexpr std::array failures{"", "no such name", "timed out", "server failure", "overloaded"};
    *outcome = failures.at(static_cast<std::size_t>(answer.failure));
    for (const io::IpAddress& address : answer.addresses)
        *outcome += (outcome->empty() ? "" : " ") + address.to_string();
}

// The loop's clock moves only when a test moves it. c-ares repeats questions by the real one, and with this
// time-out never does.
struct Resolving : ::testing::Test {
    Resolving() {
        server.zone["a.test"] = {{"192.0.2.1"}};
        settings.servers = {server.endpoint()};
        settings.timeout = 1h;
        restart();
    }

    // Without a search domain, the one in the host's name would be used.
    void restart(std::string_view resolv_conf = "search .\n") {
        service.reset();
        service.emplace(loop, settings,
                        SystemFiles{folder.write("resolv.conf", resolv_conf),
                                    folder.write("hosts", "127.0.0.1 localhost\n"), 1ms});
        resolver.emplace(loop, *service, settings);
    }

    bool step() {
        bool worked = loop.run_ready();
        if (service) worked |= service->poll();
        if (resolver) worked |= resolver->poll();
        return server.poll() || worked;
    }
    // Loopback delivers within the sender's call, unless the kernel is short of time.
    void settle() {
        for (int quiet = 0; quiet < 20; quiet = step() ? 0 : quiet + 1) std::this_thread::sleep_for(100us);
    }
    void pass(Duration time) { loop.advance_to(loop.now() + time); }

    Outcome start(const std::string& name) {
        auto outcome = std::make_shared<std::string>();
        fibers.spawn(resolve_into(*resolver, name, outcome));
        return outcome;
    }
    // Runs until it is there, with the clock moving on by `tick` whenever nothing else happens.
    std::string await(const Outcome& outcome, Duration tick = 0s) {
        for (int i = 0; i < 2000 && outcome->empty(); ++i) {
            while (step()) {
            }
            if (outcome->empty()) settle();
            if (outcome->empty()) pass(tick);
        }
        return *outcome;
    }
    std::string resolve(const std::string& name, Duration tick = 0s) { return await(start(name), tick); }
    // Whether the name is answered without anyone being asked.
    bool is_remembered(const std::string& name) {
        const Outcome outcome = start(name);
        loop.run_ready();
        const bool at_once = !outcome->empty();
        await(outcome);
        return at_once;
    }
    void expect_kept_for(const std::string& name, Duration time) {
        EXPECT_FALSE(is_remembered(name)) << name;
        pass(time - 1ms);
        EXPECT_TRUE(is_remembered(name)) << name;
        pass(1ms);
        EXPECT_FALSE(is_remembered(name)) << name;
    }

    testing::TemporaryFolder folder;
    testing::NameServer server;
    config::Dns settings;
    io::Loop loop;
    std::optional<Service> service;
    std::optional<CachingResolver> resolver;
    io::FiberGroup fibers{loop};
};

TEST_F(Resolving, GivesBothFamiliesWithIpv4First) {
    server.zone["both.test"] = {{"2001:db8::1"}, {"192.0.2.2"}, {"192.0.2.1"}};
    server.zone["six.test"] = {{"2001:db8::6"}};
    server.zone["alias.test"] = {{"six.test"}};
    EXPECT_EQ(resolve("both.test"), "192.0.2.2 192.0.2.1 2001:db8::1");
    EXPECT_EQ(resolve("alias.test"), "2001:db8::6");
}

TEST_F(Resolving, AnswersAddressesAndTheHostsFileWithoutAServer) {
    EXPECT_TRUE(is_remembered("2001:db8::1"));
    EXPECT_EQ(resolve("192.0.2.9"), "192.0.2.9");
    EXPECT_THAT(resolve("localhost"), ::testing::StartsWith("127.0.0.1"));
    EXPECT_THAT(server.asked, ElementsAre());
}

TEST_F(Resolving, KeepsAnswersForTheLeastTtl) {
    server.zone["mixed.test"] = {{"192.0.2.1", 50}, {"2001:db8::1", 20}};
    server.zone["first.test"] = {{"second.test", 300}};
    server.zone["second.test"] = {{"a.test", 7}};
    server.zone["long.test"] = {{"192.0.2.1", 1'000'000}};
    expect_kept_for("a.test", 60s);
    expect_kept_for("mixed.test", 20s);
    expect_kept_for("first.test", 7s);
    expect_kept_for("long.test", settings.max_ttl);
}

TEST_F(Resolving, DoesNotKeepATtlOfZero) {
    server.zone["a.test"] = {{"192.0.2.1", 0}};
    EXPECT_EQ(resolve("a.test"), "192.0.2.1");
    EXPECT_FALSE(is_remembered("a.test"));
}

// It counts as zero (RFC 2181) or as very long (RFC 8767), by the version of c-ares.
TEST_F(Resolving, KeepsATtlWithItsTopBitSetNoLongerThanAnyOther) {
    server.zone["a.test"] = {{"192.0.2.1", 0x80000001U}};
    EXPECT_EQ(resolve("a.test"), "192.0.2.1");
    pass(settings.max_ttl);
    EXPECT_FALSE(is_remembered("a.test"));
}

TEST_F(Resolving, KeepsNegativeAnswersBriefly) {
    server.zone["empty.test"] = {};
    for (const char* name : {"unknown.test", "empty.test", "bad..test"}) {
        expect_kept_for(name, settings.negative_ttl);
        EXPECT_EQ(resolve(name), "no such name");
    }
}

TEST_F(Resolving, DoesNotRememberAServersTrouble) {
    for (const auto& [behaviour, failure] : {std::pair{Behaviour::fail, "server failure"},
                                             {Behaviour::garble, "server failure"},
                                             {Behaviour::ignore, "timed out"}}) {
        // The other half says "no such address", which must not be taken for the whole answer.
        server.for_ipv4 = behaviour;
        EXPECT_EQ(resolve("a.test", behaviour == Behaviour::ignore ? settings.timeout : 0s), failure);
        server.for_ipv4 = Behaviour::answer;
        EXPECT_EQ(resolve("a.test"), "192.0.2.1");
        pass(60s);
    }
}

TEST_F(Resolving, DoesNotWaitLongForIpv6) {
    server.for_ipv6 = Behaviour::ignore;
    EXPECT_EQ(resolve("a.test", 50ms), "192.0.2.1");
    EXPECT_LT(loop.now().time_since_epoch(), 1min);
    server.for_ipv6 = Behaviour::answer;
    pass(5s);
    EXPECT_FALSE(is_remembered("a.test"));
}

TEST_F(Resolving, MovesOnFromAFailingServer) {
    testing::NameServer failing;
    failing.for_ipv4 = failing.for_ipv6 = Behaviour::fail;
    settings.servers.insert(settings.servers.begin(), failing.endpoint());
    restart();
    const Outcome outcome = start("a.test");
    for (int i = 0; i < 2000 && outcome->empty(); ++i, failing.poll()) settle();
    EXPECT_EQ(*outcome, "192.0.2.1");
    EXPECT_THAT(failing.asked, ElementsAre("a.test"));
}

TEST_F(Resolving, AsksOnceForManyFibersEvenIfTheFirstIsCancelled) {
    io::Fiber first(loop);
    first.start(resolve_into(*resolver, "a.test", std::make_shared<std::string>()));
    const std::array others{start("a.test"), start("a.test")};
    loop.run_ready();
    first.cancel();
    for (const Outcome& outcome : others) EXPECT_EQ(await(outcome), "192.0.2.1");
    EXPECT_THAT(server.asked, ElementsAre("a.test"));
}

TEST_F(Resolving, ForgetsTheLeastRecentlyUsedName) {
    settings.cache_entries = 2;
    restart();
    for (const char* name : {"a.test", "b.test", "a.test", "c.test"}) resolve(name);
    EXPECT_TRUE(is_remembered("a.test"));
    EXPECT_FALSE(is_remembered("b.test"));
}

TEST_F(Resolving, RefusesTooManyNamesAtOnce) {
    for (std::size_t i = 0; i < CachingResolver::max_lookups; ++i) start(std::to_string(i) + ".test");
    const Outcome extra = start("a.test");
    loop.run_ready();
    EXPECT_EQ(*extra, "overloaded");
}

TEST_F(Resolving, FollowsSearchAndNdots) {
    server.zone["a.test.corp.test"] = server.zone["wiki.eu.corp.test"] = {{"192.0.2.7"}};
    restart("search corp.test\n");
    EXPECT_EQ(resolve("a.test"), "192.0.2.1");
    EXPECT_EQ(resolve("wiki.eu"), "192.0.2.7");
    restart("search corp.test\noptions ndots:5\n");
    EXPECT_EQ(resolve("a.test"), "192.0.2.7");
    EXPECT_EQ(resolve("a.test."), "192.0.2.1");
}

TEST_F(Resolving, DoesNotMixTheHostsOfTwoSearchDomains) {
    server.zone["wiki.one.test"] = {{"192.0.2.7"}};
    server.zone["wiki.two.test"] = {{"2001:db8::7"}};
    restart("search one.test two.test\n");
    EXPECT_EQ(resolve("wiki"), "192.0.2.7");
    restart("search two.test one.test\n");
    EXPECT_EQ(resolve("wiki"), "2001:db8::7");
    server.asked.clear();
    EXPECT_EQ(resolve("a.test"), "192.0.2.1");
    EXPECT_THAT(server.asked, ElementsAre("a.test"));
}

TEST(FileWatch, TriesAgainAfterAFailureToRead) {
    const testing::TemporaryFolder folder;
    FileWatch watch(folder.write("file", ""));
    folder.write("file", "changed");
    int reads = 0;
    for (int i = 0; i < 4; ++i) {
        watch.follow([&] {
            if (++reads == 1) throw Error("no descriptor is free");
        });
    }
    EXPECT_EQ(reads, 2);
}

TEST_F(Resolving, NoticesChangedFiles) {
    const auto comes_to = [&](const char* name, const char* addresses) {
        for (int i = 0; i < 5000; ++i, pass(10s), settle()) {
            if (resolve(name) == addresses) return true;
        }
        return false;
    };
    EXPECT_EQ(resolve("a"), "no such name");
    folder.write("resolv.conf", "search test\n");
    EXPECT_TRUE(comes_to("a", "192.0.2.1"));
    folder.write("hosts",
                 "\xef\xbb\xbf::9 b\r\nnonsense b\n#192.0.2.8 b\n 192.0.2.9\tx  B # c\n\n192.0.2.3 b");
    EXPECT_TRUE(comes_to("b", "192.0.2.9 192.0.2.3 ::9"));
    EXPECT_EQ(resolve("c"), "no such name");
}

TEST_F(Resolving, StartsWithNoServersAndNoResolvConf) {
    EXPECT_NO_THROW(Service(loop, config::Dns(), {folder.path() + "/missing", folder.path() + "/missing"}));
}

TEST_F(Resolving, SurvivesTheLossOfEitherSideAtAnyStep) {
    for (int steps = 1; steps < 8; ++steps) {
        for (const bool lose_service : {false, true}) {
            restart();
            const Outcome outcome = start("a.test");
            for (int i = 0; i < steps; ++i) step();
            lose_service ? service.reset() : resolver.reset();
            EXPECT_THAT(await(outcome, 2h),
                        ::testing::AnyOf("192.0.2.1", lose_service ? "timed out" : "server failure"));
            settle();
        }
    }
}

TEST(ResolvingAcrossThreads, WakesBothAndRepeatsALostQuestion) {
    testing::NameServer server;
    server.zone["a.test"] = {{"192.0.2.1"}};
    server.for_ipv4 = Behaviour::ignore;
    const config::Dns settings{.servers = {server.endpoint()}};
    io::Driver control;
    Service service(control.loop(), settings, {"/dev/null", "/dev/null"});
    io::Mailbox orders;
    for (io::EventSource* source : std::initializer_list<io::EventSource*>{&server, &service, &orders})
        control.add(*source);

    const auto outcome = std::make_shared<std::string>();
    bool finished = false;
    std::jthread core([&] {
        io::Driver driver;
        CachingResolver resolver(driver.loop(), service, settings);
        driver.add(resolver);
        io::Fiber fiber(driver.loop());
        fiber.start(resolve_into(resolver, "a.test", outcome));
        while (fiber.running()) driver.turn();
        EXPECT_TRUE(orders.post([&] { finished = true; }));
    });
    while (!finished) {
        control.turn();
        if (!server.asked.empty()) server.for_ipv4 = Behaviour::answer;
    }
    core.join();
    EXPECT_EQ(*outcome, "192.0.2.1");
}

}  // namespace
}  // namespace portico::dns
