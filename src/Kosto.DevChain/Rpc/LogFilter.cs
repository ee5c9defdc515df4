using System.Text.Json.Nodes;
using Kosto.DevChain.Execution;
using Kosto.Payments.Chain.Rpc;

namespace Kosto.DevChain.Rpc;

/// <summary>
/// The address and topics of <c>eth_getLogs</c>. Each is one value, a list of choices, or null for any.
/// </summary>
internal sealed class LogFilter(JsonNode? filter)
{
    private readonly List<Address> _addresses = Choices(filter.Field("address"), RpcValues.AsAddress);
    private readonly List<List<Hash>> _topics =
        [.. (filter.Field("topics")?.AsList() ?? []).Select(topic => Choices(topic, RpcValues.AsHash))];

    public bool Matches(Log log) =>
        Allows(_addresses, log.Address) && _topics.Count <= log.Topics.Count
            && _topics.Zip(log.Topics, Allows).All(allowed => allowed);

    private static bool Allows<T>(List<T> choices, T value) => choices.Count == 0 || choices.Contains(value);

    private static List<T> Choices<T>(JsonNode? node, Func<JsonNode?, T> read) => node switch
    {
        null => [],
        JsonArray list => [.. list.Select(read)],
        _ => [read(node)],
    };
}
