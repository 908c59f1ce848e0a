#include "pipeline.hpp"

namespace portico::wp {

void Pipeline::submit(cluster::Request request) {
    bytes_ += request.body.size();
    answers_.push_back(make_ref<Answer>());
    workers_.spawn(work(std::move(request), answers_.back()));
}

io::Task<> Pipeline::work(cluster::Request request, Ref<Answer> answer) {
    const std::size_t size = request.body.size();
    answer->message = co_await handler_(request);
    bytes_ -= size;
    for (; !answers_.empty() && !answers_.front()->message.empty(); answers_.pop_front()) {
        stream_.write(std::move(answers_.front()->message));
    }
    answered_.notify();
}

}  // namespace portico::wp
