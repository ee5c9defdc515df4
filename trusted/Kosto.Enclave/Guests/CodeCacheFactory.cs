using Kosto.Core.Cache;
using Kosto.Core.Crypto;
using Kosto.Sandbox.Cache;

namespace Kosto.Enclave.Guests;

/// <summary>
/// Gives each job its own view of the host's store of compiled code. An entry's key needs two secrets. Without the
/// sealing key, a client could write native code for its own job. Without the job's program key, a guest that had
/// escaped from one runner, and so knew the sealing key of all, could read and replace the code of other clients.
/// It still can for a program key that it learns, as it may on SGX with the operator's help.
/// </summary>
internal sealed class CodeCacheFactory(Secret sealingKey, ICodeCache store, Entropy entropy)
{
    /// <param name="cacheSecret">From <see cref="JobKeys.CacheSecret"/>.</param>
    public ICodeCache Open(Secret cacheSecret) =>
        new SealedCodeCache(sealingKey.Derive(KeyLabels.CodeCache, cacheSecret.Bytes), store, entropy);
}
