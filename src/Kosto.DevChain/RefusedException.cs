using Kosto.Payments.Chain.Rpc;

namespace Kosto.DevChain;

/// <summary>Ends a request with a JSON-RPC error.</summary>
internal sealed class RefusedException(string message, int code = RpcError.Refused) : Exception(message)
{
    public RpcError Error => new(code, Message);

    public static void Unless(bool condition, string message)
    {
        if (!condition)
        {
            throw new RefusedException(message);
        }
    }
}
