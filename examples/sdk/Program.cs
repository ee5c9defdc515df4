using Kosto;

await using var kosto = await KostoClient.OpenAsync();
var request = new JobRequest(JobProgram.FromFile("examples/wordcount.wasm")) { Stdin = Console.OpenStandardInput() };
var result = await kosto.RunAsync(request, new JobOutput { Stdout = Console.OpenStandardOutput() });
Console.Error.WriteLine($"{result.Units} units for {result.Bill.Total} wei");
