#include "portico/cluster/node_connection.hpp"

namespace portico::cluster {

io::Task<std::optional<Response>> NodeConnection::call(io::Chain request, Departure departure) {
    const auto call = make_ref<Call>();
    call->done = !failure_.empty();
    if (call->done) return await(call);

    if (!fiber_.running()) fiber_.start(serve());
    if (calls_.empty()) fiber_.wake();
    calls_.push_back(call);
    if (unsent_.empty() && departure == Departure::with_batch) wake_at(loop().now() + batch_delay);
    unsent_.append(std::move(request));
    if (departure == Departure::this_turn || unsent_.size() >= batch_size) run();
    return await(call);
}

void NodeConnection::run() {
    wake_at(never);
    if (logged_in_ && stream_) stream_->write(std::move(unsent_));
}

io::Task<std::optional<Response>> NodeConnection::await(Ref<Call> call) {
    while (!call->done) co_await call->changed.wait();
    co_return std::move(call->response);
}

io::Task<> NodeConnection::serve() {
    stream_ = route_.dialer.dial(route_.node);
    const Login login = co_await log_in(*stream_, route_.secret, route_.session, timeout_);
    if (!login.refusal.empty()) co_return fail(login.refusal);
    logged_in_ = true;
    run();

    for (;;) {
        while (calls_.empty() && stream_->input().empty() && !stream_->finished_reading())
            co_await io::wait();
        if (calls_.empty()) co_return fail("it closed the connection");

        Response response;
        const http::ReceiveLimits limits{timeout_, max_message_body};
        const unsigned error = co_await http::receive_whole(*stream_, response, limits);
        if (error == 408)
            co_return fail(stream_->finished_reading() ? "it closed the connection"
                                                       : "it did not answer in time");
        if (error != 0) co_return fail("its answer is malformed");

        Call& call = *calls_.front();
        call.response = std::move(response);
        call.done = true;
        call.changed.notify();
        calls_.pop_front();
    }
}

void NodeConnection::fail(std::string_view reason) {
    if (failure_.empty()) failure_ = reason;
    if (stream_) stream_->abort();
    stream_.reset();
    unsent_.clear();
    for (const Ref<Call>& call : calls_) {
        call->done = true;
        call->changed.notify();
    }
    calls_.clear();
}

void NodeConnection::close(std::string_view reason) {
    fiber_.cancel();
    fail(reason);
}

}  // namespace portico::cluster
