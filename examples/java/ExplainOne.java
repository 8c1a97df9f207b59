// Explains one row of a model that takes the columns a, b and c.
//
//   protoc -I proto --java_out=. --grpc-java_out=. \
//       --plugin=protoc-gen-grpc-java="$(which grpc_java_plugin)" ishap/v1/explain.proto
//   javac -cp "$JARS:." ExplainOne.java
//   java -cp "$JARS:." ExplainOne SERVER MODEL_ENDPOINT MODEL_NAME
//
// JARS holds grpc-netty, grpc-protobuf, grpc-stub and what they need.

import io.grpc.ManagedChannel;
import io.grpc.ManagedChannelBuilder;
import ishap.v1.Column;
import ishap.v1.ExplainRequest;
import ishap.v1.ExplainServiceGrpc;
import ishap.v1.ExplainUnaryResponse;
import ishap.v1.FloatValues;
import ishap.v1.Model;
import ishap.v1.Part;
import ishap.v1.Table;
import java.util.List;
import java.util.Map;
import java.util.concurrent.TimeUnit;

public class ExplainOne {
  private static Table.Builder table(Map<String, List<Double>> values) {
    Table.Builder table = Table.newBuilder();
    for (String name : List.of("a", "b", "c")) {
      FloatValues.Builder floats = FloatValues.newBuilder().addAllValues(values.get(name));
      table.addColumns(Column.newBuilder().setName(name).setFloats(floats));
    }
    return table;
  }

  public static void main(String[] args) {
    List<Double> usual = List.of(0.0, 1.0);
    ExplainRequest request =
        ExplainRequest.newBuilder()
            .setModel(Model.newBuilder().setEndpoint(args[1]).setName(args[2]))
            .setBackground(table(Map.of("a", usual, "b", usual, "c", usual)))
            .setInstances(table(Map.of("a", List.of(2.0), "b", List.of(3.0), "c", List.of(1.0))))
            .build();

    ManagedChannel channel = ManagedChannelBuilder.forTarget(args[0]).usePlaintext().build();
    try {
      // Before the deadline, the server sends the best answer that it has.
      ExplainUnaryResponse response =
          ExplainServiceGrpc.newBlockingStub(channel)
              .withDeadlineAfter(20, TimeUnit.SECONDS)
              .explainUnary(request);
      for (Part part : response.getExplanations(0).getPartsList()) {
        System.out.println(String.join(" ", part.getFeaturesList()) + " " + part.getValue());
      }
    } finally {
      channel.shutdownNow();
    }
  }
}
