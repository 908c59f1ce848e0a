#include "proxy/downstream/sibling_forwarding.hpp"

#include "portico/base/bytes.hpp"
#include "portico/base/scoped.hpp"
#include "portico/http/request_builder.hpp"

namespace portico::proxy {
namespace {

// What goes with the reason and the fields. Both ends are one program, so it is copied as it lies in memory.
struct HeadFacts {
    std::size_t text_size = 0;
    unsigned status = 0;
    Outcome outcome = Outcome::error;
    std::optional<std::uint64_t> length;
    std::optional<io::IpAddress> peer;
};
static_assert(std::is_trivially_copyable_v<HeadFacts>);

class SiblingSession final : public BodilessSession {
  public:
    SiblingSession(const SessionDependencies& dependencies, io::Stream& pipe, const RequestContext& request)
        : BodilessSession(dependencies, pipe, request) {
        is_forwarded_ = true;
    }

    void write_interim(ResponseHead& head) override { write_head(head); }
    // The pipe is reset when the session ends unfinished.
    void break_off() override {}

  private:
    std::size_t write_head(ResponseHead& head) override {
        PoolString text;
        const auto append = [&](std::string_view part) {
            append_number(text, static_cast<std::uint32_t>(part.size()));
            text.append(part);
        };
        append(head.reason);
        head.fields.for_each([&](std::string_view name, std::string_view value) {
            append(name);
            append(value);
        });
        const HeadFacts facts{text.size(), head.status, outcome_.value_or(Outcome::error), head.length,
                              request_.peer};
        io::Chain bytes(std::string_view(reinterpret_cast<const char*>(&facts), sizeof facts));
        bytes.append_copy(text);
        stream_.write(std::move(bytes));
        return text.size();
    }
};

class SiblingConnection final : public ClientConnection {
  public:
    SiblingConnection(const ConnectionDependencies& dependencies, RequestRef request, io::StreamPtr pipe)
        : ClientConnection(dependencies.overload, std::move(pipe), std::nullopt) {
        start(serve(dependencies, std::move(request)));
    }
    ~SiblingConnection() override { cancel_request(); }

  private:
    io::Task<> serve(const ConnectionDependencies& deps, RequestRef request) {
        const ScopedCount counted(deps.overload.begin_request());
        SiblingSession session(deps.sessions, stream(), *request);
        co_await deps.handler.handle(request, session, nullptr);
        if (!session.finished()) stream().abort();
    }
    void on_idle() override { delete this; }
};

ForwardedRequest copy_of(const RequestContext& request) {
    ForwardedRequest copy{.method = std::string(request.head.method_name),
                          .target = std::string(request.head.target),
                          .version = request.head.version,
                          .client = request.client,
                          .dialled = request.dialled,
                          .listener_kind = request.listener_kind};
    for (const http::Field& field : request.head.fields) copy.fields.emplace_back(field.name, field.value);
    return copy;
}

// Passes on the heads that have arrived whole. True once the final one has.
bool pass_on_heads(io::Stream& pipe, DownstreamSession& session) {
    for (HeadFacts facts;
         pipe.input().copy_to({reinterpret_cast<char*>(&facts), sizeof facts}) == sizeof facts;) {
        if (pipe.input().size() < sizeof facts + facts.text_size) break;
        pipe.input().drop(sizeof facts);
        const io::Slice text = pipe.input().take(facts.text_size).gather(facts.text_size);
        pipe.input_consumed();
        ByteReader reader(text.bytes);
        const auto next = [&] { return reader.text(reader.number<std::uint32_t>()); };
        ResponseHead head(facts.status);
        head.reason = next();
        head.length = facts.length;
        while (!reader.rest().empty()) {
            const std::string_view name = next();
            head.fields.add(name, next());
        }
        if (head.status >= 200) {
            session.begin_forwarded(head, facts.outcome, facts.peer);
            return true;
        }
        session.write_interim(head);
    }
    return false;
}

}  // namespace

io::Task<bool> forward_to_sibling(Siblings& siblings, std::size_t core, Counters& counters,
                                  const RequestContext& request, DownstreamSession& session) {
    const io::StreamPtr pipe = siblings.forward(core, copy_of(request));
    if (!pipe) co_return false;
    ++counters.handed_to_siblings;
    pipe->set_waker(&io::Fiber::current());
    // The sibling keeps the time limits towards the origin.
    while (!pass_on_heads(*pipe, session)) {
        if (pipe->finished_reading()) {
            session.fail({cause::overloaded, "the core that was fetching it has given up"});
            co_return true;
        }
        co_await io::wait();
    }
    while (!session.stream().failed() && !(pipe->input().empty() && pipe->finished_reading())) {
        if (pipe->input().empty()) {
            co_await io::wait();
        } else if (session.stream().write_space() == 0) {
            co_await session.wait_for_space();
        } else {
            session.send(pipe->input().take(session.stream().write_space()));
            pipe->input_consumed();
        }
    }
    session.stream().failed() || pipe->failed() ? session.break_off() : session.finish();
    co_return true;
}

void answer_for_sibling(const ConnectionDependencies& dependencies, const ForwardedRequest& forwarded,
                        io::StreamPtr pipe) {
    const RequestRef request =
        make_ref<RequestContext>(dependencies.config, forwarded.client, forwarded.listener_kind);
    request->dialled = forwarded.dialled;
    http::RequestBuilder builder;
    for (const auto& [name, value] : forwarded.fields) builder.add_field(name, value);
    request->head = builder.finish(forwarded.method, forwarded.target, forwarded.version);
    new SiblingConnection(dependencies, request, std::move(pipe));
}

}  // namespace portico::proxy
