#include "server/service/admission/slots.h"

#include <gtest/gtest.h>

namespace ishap::service {
namespace {

class SlotsTest : public testing::Test {
 protected:
  // Returns the numbers of the requests that start.
  std::vector<int> Add(const std::string& model, int count, int64_t bytes = 1) {
    while (count-- > 0) slots_.Add({next_++, model, bytes});
    return Start();
  }

  std::vector<int> End(int number) {
    slots_.OnAnswered(running_[number]);
    slots_.OnEnded(running_[number]);
    running_.erase(number);
    return Start();
  }

  std::vector<int> Start() {
    std::vector<int> started;
    while (auto request = slots_.TakeRunnable())
      running_[started.emplace_back(request->item)] = *request;
    return started;
  }

  std::map<std::string, absl::Duration> silences_;
  MemoryPool memory_{100};
  Slots<int> slots_{3, 4, memory_, [this](const std::string& model) { return silences_[model]; }};
  std::map<int, Slots<int>::Request> running_;
  int next_ = 0;
};

TEST_F(SlotsTest, TheLastSlotIsKeptForAModelWithoutAny) {
  EXPECT_EQ(Add("stuck", 4), (std::vector{0, 1}));
  EXPECT_EQ(Add("healthy", 2), std::vector{4});
  EXPECT_EQ(End(4), std::vector{5});
  EXPECT_TRUE(End(5).empty());
  EXPECT_EQ(End(0), std::vector{2});
}

TEST_F(SlotsTest, TheLongestQueueGivesWay) {
  Add("stuck", 6);
  EXPECT_FALSE(slots_.TakeExcess());
  Add("healthy", 2);
  EXPECT_EQ(slots_.TakeExcess()->item, 5);
  Add("stuck", 1);
  EXPECT_EQ(slots_.TakeExcess()->item, 8);
  EXPECT_FALSE(slots_.TakeExcess());
}

TEST_F(SlotsTest, AModelThatWaitsForItsOwnMemoryHoldsUpNoOther) {
  EXPECT_EQ(Add("stuck", 2, 60), std::vector{0});
  EXPECT_TRUE(Add("stuck", 1).empty());
  EXPECT_EQ(Add("healthy", 1), std::vector{3});
}

TEST_F(SlotsTest, SmallRequestsDoNotStarveALargeOne) {
  Add("small", 1, 30);
  EXPECT_TRUE(Add("large", 1, 90).empty());
  EXPECT_TRUE(Add("small", 1, 30).empty());
  EXPECT_EQ(End(0), std::vector{1});
}

TEST_F(SlotsTest, NoNumberOfSilentModelsTakesAHealthyOnesSlots) {
  for (const std::string model : {"a", "b", "c", "d", "e"}) {
    EXPECT_EQ(Add(model, 3).size(), 2);
    silences_[model] = kIdleSilence;
    EXPECT_TRUE(Start().empty());
  }
  EXPECT_EQ(Add("healthy", 3), (std::vector{15, 16}));
}

TEST_F(SlotsTest, AModelWithNothingRunningGoesFirst) {
  Add("busy", 4);
  Add("other", 1);
  EXPECT_TRUE(Add("new", 1).empty());
  EXPECT_EQ(End(0), std::vector{5});
}

TEST_F(SlotsTest, OneModelLeavesAQuarterOfTheMemoryUnlessItIsTheOnlyOne) {
  EXPECT_EQ(Add("a", 2, 40), std::vector{0});
  slots_.SetSoleModel(true);
  EXPECT_EQ(Start(), std::vector{1});
}

TEST_F(SlotsTest, OnlyAsManyRequestsToHangingModelsEndAsMakeRoom) {
  Add("a", 1, 45);
  Add("b", 1, 45);
  silences_ = {{"a", kIdleSilence}, {"b", kIdleSilence}};
  EXPECT_TRUE(Add("healthy", 1, 30).empty());
  EXPECT_FALSE(*running_[0].evicted || *running_[1].evicted);
  silences_ = {{"a", kHangingSilence}, {"b", kHangingSilence}};
  EXPECT_TRUE(Start().empty() && Start().empty());
  EXPECT_TRUE(*running_[1].evicted && !*running_[0].evicted);
  EXPECT_EQ(End(1), std::vector{2});
}

TEST_F(SlotsTest, MemoryThatIsOnItsWayBackSparesOtherRequests) {
  Add("a", 1, 45);
  Add("b", 1, 45);
  silences_ = {{"a", kHangingSilence}, {"b", kIdleSilence}};
  EXPECT_TRUE(Add("healthy", 1, 30).empty());
  silences_["b"] = kHangingSilence;
  EXPECT_TRUE(Start().empty());
  EXPECT_TRUE(*running_[0].evicted && !*running_[1].evicted);
}

}  // namespace
}  // namespace ishap::service
