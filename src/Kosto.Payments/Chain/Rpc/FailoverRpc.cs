using System.Text.Json.Nodes;

namespace Kosto.Payments.Chain.Rpc;

/// <summary>
/// Several endpoints of one chain as one. Calls go to one endpoint until it fails, refuses what another answers, or
/// falls behind another. Each of them is trusted as a single endpoint would be: this is no vote.
/// </summary>
internal sealed class FailoverRpc : IJsonRpc, IDisposable
{
    private readonly IReadOnlyList<IJsonRpc> _connections;
    private readonly IReadOnlyList<CheckedEndpoint> _named;
    private readonly IReadOnlyList<CheckedEndpoint> _reserve;
    private readonly long? _expectedChainId;
    private readonly TimeProvider _time;
    private readonly ComparisonSchedule _schedule;
    private volatile CheckedEndpoint _current;
    private volatile CheckedEndpoint? _firstToAnswer;

    /// <param name="endpoints">In order of preference.</param>
    /// <param name="chainId">The chain that they must serve. If it is null, those that answer must agree.</param>
    /// <param name="time">The clock.</param>
    /// <param name="reserve">
    /// Used only if all of <paramref name="endpoints"/> serve another chain, and so were meant for another market.
    /// </param>
    /// <param name="connect">Stands in for HTTP.</param>
    public FailoverRpc(
        ChainEndpoints endpoints,
        long? chainId,
        TimeProvider time,
        ChainEndpoints? reserve = null,
        Func<Uri, IJsonRpc>? connect = null)
    {
        List<Uri> urls = [.. endpoints.Urls, .. reserve?.Urls ?? []];
        _connections = [.. urls.Select(connect ?? (url => new HttpJsonRpc(url, time)))];
        var all = urls.Zip(_connections, (url, rpc) => new CheckedEndpoint(rpc, HttpJsonRpc.HostOf(url))).ToList();
        _named = all[..endpoints.Urls.Count];
        _reserve = all[endpoints.Urls.Count..];
        _expectedChainId = chainId;
        _time = time;
        _schedule = new ComparisonSchedule(time);
        _current = _named[0];
    }

    /// <summary>Is told, in a sentence, whenever another endpoint is taken into use.</summary>
    public Action<string>? OnSwitch { get; set; }

    private long? ChainId => _expectedChainId ?? _firstToAnswer?.ChainId;

    private IReadOnlyList<CheckedEndpoint> Candidates =>
        _reserve.Count > 0 && _named.All(ServesAnotherChain) ? _reserve : _named;

    public async Task<RpcReply> CallAsync(string method, JsonArray parameters, CancellationToken cancellation = default)
    {
        var candidates = Candidates;
        try
        {
            return await CallAnyAsync(candidates, method, parameters, cancellation);
        }
        catch (KostoException) when (Candidates != candidates)
        {
            SwitchTo(_reserve[0], $"serves another chain than chain {ChainId}");
            return await CallAnyAsync(_reserve, method, parameters, cancellation);
        }
    }

    public void Dispose()
    {
        foreach (var connection in _connections.OfType<IDisposable>())
        {
            connection.Dispose();
        }
    }

    /// <summary>Whether another endpoint could do no better than this reply.</summary>
    private static bool IsAnswer(string method, JsonArray parameters, RpcReply reply)
    {
        if (reply.Error is not { } error)
        {
            // An endpoint that lags answers null for a block or a receipt that it lacks.
            return reply.Result is not null;
        }

        if (error.IsVerdict)
        {
            return true;
        }

        // The caller narrows a refused range of logs, so only a single block's refusal tells against the endpoint.
        return method == "eth_getLogs"
            && parameters[0].Field("fromBlock").AsText() != parameters[0].Field("toBlock").AsText();
    }

    private bool ServesAnotherChain(CheckedEndpoint endpoint) => endpoint.ChainId is { } served && served != ChainId;

    private async Task<RpcReply> CallAnyAsync(
        IReadOnlyList<CheckedEndpoint> candidates, string method, JsonArray parameters, CancellationToken cancellation)
    {
        if (candidates is [var only])
        {
            return await only.CallAsync(ChainId, method, parameters, isPatient: true, cancellation);
        }

        if (_schedule.TakeTurn())
        {
            await CompareAsync(candidates, cancellation);
        }

        var reply = await CallLevelOnesFirstAsync(candidates, method, parameters, cancellation);
        var asksForHead = method == EndpointHead.Method && parameters[0].AsText() == EndpointHead.Tag;
        if (asksForHead && reply.Result is JsonObject block)
        {
            _schedule.Note(block["number"].AsNumber(), block["timestamp"].AsNumber());
        }

        return reply;
    }

    /// <summary>An endpoint that is behind gives old answers without a sign, so it is the last resort.</summary>
    private async Task<RpcReply> CallLevelOnesFirstAsync(
        IReadOnlyList<CheckedEndpoint> candidates, string method, JsonArray parameters, CancellationToken cancellation)
    {
        var behind = candidates.Where(endpoint => endpoint.IsBehind && endpoint != _current).ToList();
        try
        {
            return await CallInTurnAsync([.. candidates.Except(behind)], method, parameters, cancellation);
        }
        catch (KostoException) when (behind.Count > 0)
        {
            behind.ForEach(endpoint => endpoint.IsBehind = false);
            SwitchTo(behind[0], "fails");
            return await CallInTurnAsync(behind, method, parameters, cancellation);
        }
    }

    private async Task<RpcReply> CallInTurnAsync(
        IReadOnlyList<CheckedEndpoint> candidates, string method, JsonArray parameters, CancellationToken cancellation)
    {
        var current = _current;
        RpcReply? firstRefusal = null;
        string? firstProblem = null;
        CheckedEndpoint? busy = null;
        List<KostoException> failures = [];
        foreach (var endpoint in candidates.OrderBy(endpoint => endpoint != current))
        {
            var startedAt = _time.GetTimestamp();
            try
            {
                var reply = await endpoint.CallAsync(ChainId, method, parameters, isPatient: false, cancellation);
                _firstToAnswer ??= endpoint;

                // A reply that is no answer still shows a working endpoint, which is better than one that has failed.
                var isAnswer = IsAnswer(method, parameters, reply);
                if (firstProblem is not null && (isAnswer || firstRefusal is null))
                {
                    SwitchTo(endpoint, firstProblem);
                }

                if (isAnswer)
                {
                    return reply;
                }

                firstRefusal ??= reply;
                firstProblem ??= $"cannot answer {method}";
            }
            catch (KostoException error) when (EthereumNode.IsEndpointFault(error))
            {
                failures.Add(error);
                firstProblem ??= $"fails ({error.Message.TrimEnd('.')})";
                if (error.Error == KostoError.Unavailable && _time.GetElapsedTime(startedAt) < EndpointHead.Timeout)
                {
                    busy ??= endpoint;
                }
            }
        }

        return firstRefusal ?? await WaitForBusyAsync(busy, failures, method, parameters, cancellation);
    }

    /// <summary>
    /// With no endpoint left to turn to, one that failed quickly gets the tries that a single endpoint would.
    /// </summary>
    private async Task<RpcReply> WaitForBusyAsync(
        CheckedEndpoint? busy,
        List<KostoException> failures,
        string method,
        JsonArray parameters,
        CancellationToken cancellation)
    {
        if (busy is not null)
        {
            try
            {
                return await busy.CallAsync(ChainId, method, parameters, isPatient: true, cancellation);
            }
            catch (KostoException error) when (error.Error == KostoError.Unavailable)
            {
                // Its first failure is reported with those of the others.
            }
        }

        var mayPass = failures.Exists(failure => failure.Error == KostoError.Unavailable);
        throw new KostoException(
            mayPass ? KostoError.Unavailable : KostoError.ChainFailure,
            $"No endpoint of the chain answers. {string.Join(' ', failures.Select(failure => failure.Message))}",
            failures[0].Hint);
    }

    /// <summary>Turns to the most preferred endpoint that is level with the best.</summary>
    private async Task CompareAsync(IReadOnlyList<CheckedEndpoint> candidates, CancellationToken cancellation)
    {
        var reads = candidates.Select(endpoint => EndpointHead.TryReadAsync(endpoint, ChainId, _time, cancellation));
        var heads = (await Task.WhenAll(reads)).OfType<EndpointHead>().ToList();
        if (heads.MaxBy(head => head.Number) is not { } best)
        {
            return;
        }

        if (heads.Find(head => head.Endpoint.ChainId != best.Endpoint.ChainId) is { } stray)
        {
            throw new KostoException(
                KostoError.InvalidInput,
                $"The endpoint {best.Endpoint.Name} serves chain {best.Endpoint.ChainId}, "
                + $"and {stray.Endpoint.Name} serves chain {stray.Endpoint.ChainId}.",
                "Name only endpoints of the market's chain.");
        }

        _firstToAnswer ??= best.Endpoint;
        var isStalled = _schedule.IsStalled;
        heads.ForEach(head => head.Endpoint.IsBehind = !head.IsLevelWith(best, isStalled));
        var chosen = heads.First(head => head.IsLevelWith(best, isStalled));
        SwitchTo(chosen.Endpoint, WhyCurrentIsLeft(heads, best, isStalled));
    }

    private string WhyCurrentIsLeft(List<EndpointHead> heads, EndpointHead best, bool isStalled)
    {
        var current = _current;
        if (heads.Find(head => head.Endpoint == current) is { } own)
        {
            var blocksBehind = best.Number - own.Number;
            return own.IsLevelWith(best, isStalled) ? "is no longer needed" : $"is {blocksBehind} block(s) behind";
        }

        return ServesAnotherChain(current)
            ? $"serves chain {current.ChainId}, not chain {ChainId}"
            : "does not give its newest block";
    }

    private void SwitchTo(CheckedEndpoint endpoint, string problem)
    {
        var left = Interlocked.Exchange(ref _current, endpoint);
        if (left != endpoint)
        {
            OnSwitch?.Invoke($"The chain's endpoint {left.Name} {problem}, so {endpoint.Name} is used.");
        }
    }
}
