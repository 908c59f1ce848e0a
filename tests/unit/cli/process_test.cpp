#include "control/cli/process.hpp"

#include <gmock/gmock.h>

#include <csignal>

#include "portico/base/error.hpp"

namespace portico::cli {
namespace {

using ::testing::HasSubstr;
using ::testing::ThrowsMessage;

Process sleeper() {
    return Process::start({.arguments = {"/bin/sleep", "60"}, .output = STDERR_FILENO});
}

TEST(Process, IsFoundOnlyByItsWholeIdentity) {
    const Process child = sleeper();
    const ProcessIdentity identity = ProcessIdentity::of(child.pid());
    EXPECT_TRUE(Process::find(identity));
    EXPECT_FALSE(Process::find({identity.pid, identity.birth + '0'}));
    EXPECT_FALSE(Process::find({identity.pid, ""}));
    child.terminate(30s);
    EXPECT_THAT(child.reap(), HasSubstr("signal 15"));
    EXPECT_FALSE(Process::find(identity));
}

TEST(Process, IsNotAliveFromTheMomentItIsKilled) {
    const Process child = sleeper();
    EXPECT_TRUE(child.is_alive());
    ::kill(child.pid(), SIGKILL);
    EXPECT_FALSE(child.is_alive());
    EXPECT_THAT(child.reap(), HasSubstr("signal 9"));
}

TEST(Process, IsKilledIfItIgnoresSigterm) {
    Pipe pipe;
    const Process child = Process::start(
        {.arguments = {"/bin/sh", "-c", "trap '' TERM; echo; exec sleep 60"}, .output = pipe.writer.get()});
    char ready = 0;
    ASSERT_EQ(::read(pipe.reader.get(), &ready, 1), 1);
    child.terminate(1ms);
    EXPECT_THAT(child.reap(), HasSubstr("signal 9"));
}

TEST(RunTool, PassesArgumentsAsTheyAre) {
    EXPECT_EQ(run_tool({"printf", "%s|", "a b", "$HOME;*"}), "a b|$HOME;*|");
}

TEST(RunTool, AFailureCarriesTheToolsWords) {
    EXPECT_THAT(
        [] {
            run_tool({"cat", "/no/such/file"});
        },
        ThrowsMessage<Error>(HasSubstr("ended with status 1: ")));
    EXPECT_THAT([] { run_tool({"no-such-tool"}); },
                ThrowsMessage<Error>(HasSubstr("`no-such-tool` is missing")));
}

}  // namespace
}  // namespace portico::cli
