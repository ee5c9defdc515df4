using System.Net;
using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;
using Kosto.BrokerApi.Messages;
using Kosto.Common.Text;
using Kosto.Market.Tests.Support;

namespace Kosto.Market.Tests.Http;

[Collection(nameof(HttpMarket))]
public sealed class ProblemTests(HttpMarket http)
{
    private static readonly string[] OddValues = ["null", "-1", "0", "9223372036854775807", "\"\"", "\"AA==\"", $"\"{UInt128.MaxValue}\"", "[]"];

    [Theory]
    [InlineData("GET", "/", HttpStatusCode.NotFound, "no route GET /")]
    [InlineData("GET", "/v2/info", HttpStatusCode.NotFound, "no route")]
    [InlineData("GET", "/metrics", HttpStatusCode.NotFound, "no route")]
    [InlineData("DELETE", "/v1/info", HttpStatusCode.MethodNotAllowed, "no route DELETE")]
    [InlineData("GET", "/v1/jobs/nonsense", HttpStatusCode.BadRequest, "job is missing or malformed")]
    [InlineData("GET", "/v1/node/wait?after=1&after=2", HttpStatusCode.BadRequest, "after is missing or malformed")]
    public async Task Request_ToNoRouteOrWithBadValues_GivesAProblem(string method, string target, HttpStatusCode status, string cause)
    {
        using var caller = http.Caller();

        (await caller.CallAsync(method, target)).AssertRefused(status, cause);
    }

    [Fact]
    public async Task Body_ThatIsNotTheMessage_GivesAProblem()
    {
        using var caller = http.Caller();
        string[] texts = ["", "null", "{}", "[]", "{\"channels\":[null],\"attempts\":[]}", "{\"channels\":[],\"channels\":[],\"attempts\":[]}", "{\"\\ud800\":1}", new('[', 10_000)];

        foreach (var body in texts.Select(Encoding.UTF8.GetBytes).Append([0xff, 0xfe, 0]))
        {
            (await caller.CallAsync("POST", "/v1/node/sync", body)).AssertRefused(HttpStatusCode.BadRequest, "malformed");
        }
    }

    [Fact]
    public async Task Body_WithAnOddValueInAnyField_NeverMakesTheBrokerFail()
    {
        var (submission, package) = await http.PrepareAsync(Programs.Count("odd"));
        package.Dispose();
        var (id, node) = (submission.Terms.ComputeId(), http.Market.Dev.Nodes[0]);
        var registration = new Registration(node.Service.Options.Offer with { Slots = 0 }, node.Enclaves.Certificate);
        var report = new NodeSync([], [new AttemptReport(id, 0, null, null, new Problem(KostoError.JobFailed, "No."))]);
        using var client = http.Caller(http.Client);
        using var stranger = http.Caller();
        var session = await client.SessionAsync();
        List<string> faults = [];
        async Task TryAsync(RawCaller caller, string method, Func<byte[], string> target, object message)
        {
            foreach (var (change, body) in Variants(message))
            {
                if (await caller.CallAsync(method, target(body), body, session) is { Status: >= HttpStatusCode.InternalServerError } answer)
                {
                    faults.Add($"{change}: {answer.Body}");
                }
            }
        }

        await TryAsync(client, "PUT", body => $"/v1/jobs/{IdOf(body) ?? id}", submission);
        await TryAsync(client, "POST", _ => $"/v1/jobs/{id}/attempts/0/collect", new DeliveryPromise(1, submission.Promise));
        await TryAsync(stranger, "PUT", _ => "/v1/node", registration with { Offer = registration.Offer with { Price = new Amount(UInt128.MaxValue >> 32) } });
        await stranger.CallAsync("PUT", "/v1/node", registration);
        await TryAsync(stranger, "POST", _ => "/v1/node/sync", report);
        await http.Market.Client.CancelAsync(id);

        Assert.True(faults.Count == 0, string.Join('\n', faults.Concat(http.Logs.Lines.Where(line => line.StartsWith("Error", StringComparison.Ordinal)).Take(5))));
    }

    private static JobId? IdOf(byte[] body)
    {
        try
        {
            return JsonSerializer.Deserialize<Submission>(body, KostoJson.Options).Terms.ComputeId();
        }
        catch (JsonException)
        {
            return null;
        }
    }

    /// <summary>The message with each field in turn set to each odd value. Of a list, the first item stands for all.</summary>
    private static IEnumerable<(string Change, byte[] Body)> Variants(object message)
    {
        static IEnumerable<JsonNode> Under(JsonNode node) => node switch
        {
            JsonObject members => members.Select(member => member.Value).OfType<JsonNode>().SelectMany(value => Under(value).Prepend(value)),
            JsonArray { Count: > 0 } items when items[0] is { } first => Under(first).Prepend(first),
            _ => [],
        };

        var original = RawCaller.Json(message);
        foreach (var (index, value) in Enumerable.Range(0, Under(JsonNode.Parse(original)).Count()).SelectMany(index => OddValues.Select(value => (index, value))))
        {
            var root = JsonNode.Parse(original);
            var field = Under(root).ElementAt(index);
            var change = $"{field.GetPath()} = {value}";
            field.ReplaceWith(JsonNode.Parse(value));
            yield return (change, Encoding.UTF8.GetBytes(root.ToJsonString()));
        }
    }
}
