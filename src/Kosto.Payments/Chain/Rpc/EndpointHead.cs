using System.Text.Json.Nodes;

namespace Kosto.Payments.Chain.Rpc;

/// <summary>The newest block as one endpoint has it.</summary>
internal sealed record EndpointHead(CheckedEndpoint Endpoint, long Number, long Time)
{
    public const string Method = "eth_getBlockByNumber";
    public const string Tag = "latest";

    /// <summary>Healthy endpoints hear of a block at different times, so one lags only beyond both limits.</summary>
    private const long ToleratedBlocks = 1;
    private const long ToleratedSeconds = 2;

    /// <summary>An endpoint that hangs must not hold up the calls that the others can answer.</summary>
    public static readonly TimeSpan Timeout = TimeSpan.FromSeconds(3);

    /// <summary>Null if the endpoint fails, is slow, or serves another chain.</summary>
    public static async Task<EndpointHead?> TryReadAsync(
        CheckedEndpoint endpoint, long? chainId, TimeProvider time, CancellationToken cancellation)
    {
        using var timeout = new CancellationTokenSource(Timeout, time);
        using var either = CancellationTokenSource.CreateLinkedTokenSource(timeout.Token, cancellation);
        try
        {
            JsonArray parameters = [Tag, false];
            var reply = await endpoint.CallAsync(chainId, Method, parameters, isPatient: false, either.Token);
            var block = reply.OrThrow(Method);
            return new EndpointHead(endpoint, block.Field("number").AsNumber(), block.Field("timestamp").AsNumber());
        }
        catch (KostoException)
        {
            return null;
        }
        catch (OperationCanceledException) when (!cancellation.IsCancellationRequested)
        {
            return null;
        }
    }

    /// <param name="best">The highest head of all the endpoints.</param>
    /// <param name="isStalled">
    /// The endpoint in use has stood still. Then nothing is tolerated, since on a quiet chain the one block that an
    /// endpoint lacks may be the last for a long time.
    /// </param>
    public bool IsLevelWith(EndpointHead best, bool isStalled)
    {
        if (Number == best.Number)
        {
            return true;
        }

        var isNear = best.Number - Number <= ToleratedBlocks || best.Time - Time <= ToleratedSeconds;
        return isNear && !isStalled;
    }
}
