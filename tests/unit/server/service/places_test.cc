#include "server/service/admission/places.h"

#include <gtest/gtest.h>

namespace ishap::service {
namespace {

class PlacesTest : public testing::Test {
 protected:
  // Returns the numbers of the requests that start.
  std::vector<int> Add(const std::string& model, int count, int64_t bytes = 1) {
    while (count-- > 0) places_.Add({next_++, model, bytes});
    return Start();
  }

  std::vector<int> End(int number) {
    places_.OnAnswered();
    places_.OnEnded(running_.extract(number).mapped().model);
    return Start();
  }

  std::vector<int> Start() {
    std::vector<int> started;
    while (auto request = places_.TakeRunnable())
      running_[started.emplace_back(request->item)] = *request;
    return started;
  }

  MemoryPool memory_{100};
  Places<int> places_{3, 4, memory_};
  std::map<int, Places<int>::Request> running_;
  int next_ = 0;
};

TEST_F(PlacesTest, TheLastPlaceIsKeptForAModelWithoutAny) {
  EXPECT_EQ(Add("stuck", 4), (std::vector{0, 1}));
  EXPECT_EQ(Add("healthy", 2), std::vector{4});
  EXPECT_EQ(End(4), std::vector{5});
  EXPECT_TRUE(End(5).empty());
  EXPECT_EQ(End(0), std::vector{2});
}

TEST_F(PlacesTest, TheLongestQueueGivesWay) {
  Add("stuck", 6);
  EXPECT_FALSE(places_.TakeExcess());
  Add("healthy", 2);
  EXPECT_EQ(places_.TakeExcess()->item, 5);
  Add("stuck", 1);
  EXPECT_EQ(places_.TakeExcess()->item, 8);
  EXPECT_FALSE(places_.TakeExcess());
}

TEST_F(PlacesTest, AModelThatWaitsForItsOwnMemoryHoldsUpNoOther) {
  EXPECT_EQ(Add("stuck", 2, 60), std::vector{0});
  EXPECT_TRUE(Add("stuck", 1).empty());
  EXPECT_EQ(Add("healthy", 1), std::vector{3});
}

TEST_F(PlacesTest, SmallRequestsDoNotStarveALargeOne) {
  Add("small", 1, 30);
  EXPECT_TRUE(Add("large", 1, 90).empty());
  EXPECT_TRUE(Add("small", 1, 30).empty());
  EXPECT_EQ(End(0), std::vector{1});
}

}  // namespace
}  // namespace ishap::service
