// Explains one row of a model that takes the columns a, b and c.
//
// Generate the package ishapv1 first, here in a module named example:
//
//	protoc -I proto ishap/v1/explain.proto \
//	  --go_out=. --go_opt=module=example,Mishap/v1/explain.proto=example/ishapv1 \
//	  --go-grpc_out=. --go-grpc_opt=module=example,Mishap/v1/explain.proto=example/ishapv1
//	go run . SERVER MODEL_ENDPOINT MODEL_NAME
package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"strings"
	"time"

	pb "example/ishapv1"

	"google.golang.org/grpc"
)

func column(name string, values ...float64) *pb.Column {
	return &pb.Column{Name: name, Values: &pb.Column_Floats{Floats: &pb.FloatValues{Values: values}}}
}

func main() {
	if len(os.Args) != 4 {
		log.Fatal("usage: SERVER MODEL_ENDPOINT MODEL_NAME")
	}
	connection, err := grpc.Dial(os.Args[1], grpc.WithInsecure())
	if err != nil {
		log.Fatal(err)
	}
	defer connection.Close()

	// Before the deadline, the server sends the best answer that it has.
	ctx, cancel := context.WithTimeout(context.Background(), 20*time.Second)
	defer cancel()
	response, err := pb.NewExplainServiceClient(connection).ExplainUnary(ctx, &pb.ExplainRequest{
		Target:     &pb.ExplainRequest_Model{Model: &pb.Model{Endpoint: os.Args[2], Name: os.Args[3]}},
		Background: &pb.Table{Columns: []*pb.Column{column("a", 0, 1), column("b", 0, 1), column("c", 0, 1)}},
		Instances:  &pb.Table{Columns: []*pb.Column{column("a", 2), column("b", 3), column("c", 1)}},
	})
	if err != nil {
		log.Fatal(err)
	}
	for _, part := range response.Explanations[0].Parts {
		fmt.Println(strings.Join(part.Features, " "), part.Value)
	}
}
