using Kosto.Storage.Files;

namespace Kosto.Configuration;

/// <summary>
/// The folder that holds a user's state: <c>KOSTO_HOME</c>, or <c>.kosto</c> in the user's home folder.
/// </summary>
internal sealed class KostoHome(string path)
{
    public const string Variable = "KOSTO_HOME";

    /// <summary>The folder's full path. It need not exist yet.</summary>
    public string Root { get; } = Path.GetFullPath(path);

    public static KostoHome FromEnvironment()
    {
        if (Environment.GetEnvironmentVariable(Variable) is { Length: > 0 } chosen)
        {
            return new KostoHome(chosen);
        }

        return Environment.GetFolderPath(Environment.SpecialFolder.UserProfile, Environment.SpecialFolderOption.DoNotVerify) is { Length: > 0 } home
            ? new KostoHome(Path.Combine(home, ".kosto"))
            : throw new KostoException(
                KostoError.NotFound,
                "This user has no home folder to keep Kosto's state in.",
                $"Set {Variable} to a folder.");
    }

    /// <summary>The path of a folder inside it, or of itself. What is missing is created for its owner alone.</summary>
    public string Folder(params string[] names) => Create(Path.Combine([Root, .. names]));

    /// <summary>The path of a file directly inside it. The folder is created if it is missing.</summary>
    public string File(string name) => Path.Combine(Folder(), name);

    private static string Create(string folder)
    {
        try
        {
            OwnerOnly.CreateFolder(folder);
            return folder;
        }
        catch (KostoException error)
        {
            throw new KostoException(
                error.Error, error.Message, $"Set {Variable} to a folder that you may write.", error);
        }
    }
}
