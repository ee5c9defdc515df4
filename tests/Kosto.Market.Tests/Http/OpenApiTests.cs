using System.Text.Json.Nodes;
using System.Text.RegularExpressions;
using Kosto.BrokerApi.Messages;
using Kosto.Market.Tests.Support;
using Microsoft.OpenApi;

namespace Kosto.Market.Tests.Http;

[Collection(nameof(HttpMarket))]
public sealed class OpenApiTests(HttpMarket http)
{
    [Fact]
    public async Task Document_AsServed_IsValidAndTheOneInDocs()
    {
        var served = await ServedAsync();

        Assert.Empty(OpenApiDocument.Parse(served).Diagnostic.Errors);
        if (served != (await File.ReadAllTextAsync(Checkout.File("docs/openapi.json"))).ReplaceLineEndings("\n"))
        {
            var fresh = Path.Combine(AppContext.BaseDirectory, "openapi.json");
            await File.WriteAllTextAsync(fresh, served);
            Assert.Fail($"The API has changed. If that is meant, copy {fresh} to docs/.");
        }
    }

    [Fact]
    public async Task Schemas_AgainstARealJobsMessages_DescribeEveryField()
    {
        var schemas = JsonNode.Parse(await ServedAsync())["components"]["schemas"];
        var id = await http.Market.Client.SubmitAsync(Programs.Count("described"));
        var view = await http.WaitForAsync(id, JobStatus.Ready);
        var job = await http.Market.StoredAsync(id);
        await http.Market.Client.CollectAsync(id, new JobOutput());

        foreach (var message in new object[] { view, job.Terms, job.Envelopes[0], await http.Broker.GetInfoAsync(default) })
        {
            AssertFits(JsonNode.Parse(RawCaller.Json(message)), schemas[message.GetType().Name], schemas);
        }
    }

    private static void AssertFits(JsonNode value, JsonNode schema, JsonNode schemas)
    {
        if (schema["oneOf"] is { } nullable)
        {
            Assert.All(new[] { value }.OfType<JsonNode>(), present => AssertFits(present, nullable[0], schemas));
        }
        else if (schema["$ref"] is { } reference)
        {
            AssertFits(value, schemas[$"{reference}".Split('/')[^1]], schemas);
        }
        else if (schema["properties"] is JsonObject members)
        {
            // These are left out when they are null, so that a message without them is what release 0.1.0 sent.
            string[] later = ["shared_inputs", "checkpoints", "history", "mac_signature"];
            var sent = members.Where(member => value.AsObject().ContainsKey(member.Key) || !later.Contains(member.Key)).ToList();
            Assert.Equal(sent.Select(member => member.Key), value.AsObject().Select(member => member.Key));
            Assert.All(sent, member => AssertFits(value[member.Key], member.Value, schemas));
        }
        else if (schema["items"] is { } item)
        {
            Assert.All(value.AsArray(), each => AssertFits(each, item, schemas));
        }
        else
        {
            Assert.Equal($"{schema["type"]}", $"{value.GetValueKind()}" switch { "Number" => "integer", "True" or "False" => "boolean", var kind => kind.ToLowerInvariant() });
            Assert.Matches(schema["enum"] is JsonArray names ? string.Join('|', names.Select(name => Regex.Escape($"{name}"))) : $"{schema["pattern"]}", $"{value}");
        }
    }

    private async Task<string> ServedAsync()
    {
        using var caller = http.Caller();
        return (await caller.SendAsync("GET", "/v1/openapi.json", null)).Body;
    }
}
