// Whatever message Portico accepts, an independent parser must read the same way.
#include <gmock/gmock.h>

#include <random>

#include "tests/support/beast.hpp"

namespace portico::http {
namespace {

std::string mutated(std::string text, std::mt19937& random) {
    constexpr std::array insertions{"\r",
                                    "\n",
                                    "\r\n",
                                    " ",
                                    "\t",
                                    ":",
                                    ";",
                                    ",",
                                    "\"",
                                    "\\",
                                    "=",
                                    "0",
                                    "1",
                                    "f",
                                    "chunked",
                                    "Content-Length: 3\r\n",
                                    "Transfer-Encoding: chunked\r\n"};
    for (auto edits = 1 + random() % 3; edits > 0; --edits) {
        const std::size_t at = random() % text.size();
        const auto edit = random() % 4;
        if (edit == 0) text[at] = static_cast<char>(random());
        if (edit == 1) text.erase(at, 1 + random() % 3);
        if (edit >= 2) text.insert(at, insertions[random() % insertions.size()]);
    }
    return text;
}

template <typename Message>
void compare_with_beast(const std::string& start_line) {
    constexpr std::array rests{
        "Host: a\r\nAccept:  */* \r\nEmpty:\r\n\r\nnext",
        "Content-Length: 11\r\nA: b\r\n\r\nhello worldnext",
        "Transfer-Encoding: chunked\r\n\r\n5\r\nhello\r\nA;a=b;c=\"d\"\r\n0123456789\r\n0\r\nT: "
        "v\r\n\r\nnext\r\n\r\n",
    };
    std::mt19937 random(1);
    int compared = 0;
    for (int i = 0; i < 60'000; ++i) {
        const std::string text = mutated(start_line + rests[i % rests.size()], random);
        const std::optional<std::string> difference = difference_from_beast<Message>(text);
        if (!difference) continue;
        ASSERT_EQ(*difference, "") << printable(text);
        ++compared;
    }
    EXPECT_GT(compared, 5000);
}

TEST(Beast, ReadsOurRequestsTheSameWay) {
    compare_with_beast<Request>("POST /a?b HTTP/1.1\r\n");
}

TEST(Beast, ReadsOurResponsesTheSameWay) {
    compare_with_beast<Response>("HTTP/1.1 200 OK\r\n");
}

}  // namespace
}  // namespace portico::http
