using System.Text.Json.Nodes;

namespace Kosto.Payments.Chain.Rpc;

/// <summary>
/// One of a <see cref="FailoverRpc"/>'s endpoints. It is asked nothing else until it has named the right chain.
/// </summary>
/// <param name="rpc">The connection.</param>
/// <param name="name">For messages. It holds no API key.</param>
internal sealed class CheckedEndpoint(IJsonRpc rpc, string name)
{
    private const string ChainIdMethod = "eth_chainId";

    private long _chainId;

    public string Name => name;

    /// <summary>Whether another endpoint was well ahead of it when they were last compared.</summary>
    public bool IsBehind { get; set; }

    /// <summary>The chain that it last said it serves, or null if it has never said.</summary>
    public long? ChainId
    {
        get
        {
            var known = Interlocked.Read(ref _chainId);
            return known > 0 ? known : null;
        }
    }

    /// <param name="chainId">The chain that it must serve, or null for any.</param>
    /// <param name="method">The method.</param>
    /// <param name="parameters">Its parameters.</param>
    /// <param name="isPatient">Whether to try again when it is busy, instead of giving way to another endpoint.</param>
    /// <param name="cancellation">Stops the call.</param>
    public async Task<RpcReply> CallAsync(
        long? chainId, string method, JsonArray parameters, bool isPatient, CancellationToken cancellation)
    {
        var isChecked = ChainId is { } known && (chainId is null || known == chainId);
        if (!isChecked)
        {
            var reply = await SendAsync(ChainIdMethod, [], isPatient, cancellation);
            var served = reply.OrThrow(ChainIdMethod).AsNumber();
            Interlocked.Exchange(ref _chainId, served);
            if (chainId is not null && served != chainId)
            {
                throw new KostoException(
                    KostoError.ChainFailure,
                    $"The endpoint {name} serves chain {served}, not chain {chainId}.",
                    "Use an endpoint of the market's chain.");
            }

            if (method == ChainIdMethod)
            {
                return new RpcReply(RpcValues.Quantity(served));
            }
        }

        return await SendAsync(method, parameters, isPatient, cancellation);
    }

    private Task<RpcReply> SendAsync(
        string method, JsonArray parameters, bool isPatient, CancellationToken cancellation) =>
        !isPatient && rpc is HttpJsonRpc http
            ? http.CallAsync(method, parameters, maxTries: 1, cancellation)
            : rpc.CallAsync(method, parameters, cancellation);
}
