namespace Kosto.Sandbox.Archives;

/// <summary>
/// A job's shared inputs, in the order in which its input names them. They outlive the job, unless its guest needs
/// their memory.
/// </summary>
internal sealed class SharedInputs(IEnumerable<SharedTree> trees)
{
    private readonly List<SharedTree> _trees = [.. trees];

    /// <summary>Empty once they have been let go.</summary>
    public IReadOnlyList<SharedTree> Trees => _trees;

    public long StorageBytes => _trees.Sum(tree => tree.StorageBytes);

    /// <summary>
    /// Lets the trees go, so that the pages which a guest has replaced or deleted can be freed. Otherwise a runner could
    /// hold twice its job's storage.
    /// </summary>
    public void Release() => _trees.Clear();
}
