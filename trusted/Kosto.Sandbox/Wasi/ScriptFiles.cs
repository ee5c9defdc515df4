using Kosto.Sandbox.Archives;
using Kosto.Sandbox.Files;

namespace Kosto.Sandbox.Wasi;

/// <summary>
/// What a job has when its program is a script, which an interpreter runs. All that the script brings is in one folder
/// of the root. That folder is part of the program and not of the data, so no listing or result shows it.
/// </summary>
internal static class ScriptFiles
{
    /// <summary>The name of that folder.</summary>
    public const string Folder = ".kosto-script";

    /// <summary>The folder inside it that holds the script and its modules.</summary>
    public const string Sources = "src";

    /// <summary>The folder inside it that the guest finds at <c>/tmp</c>.</summary>
    public const string Temporary = "tmp";

    public static bool IsHidden(GuestState state, FolderInode folder, string name) =>
        state.Settings.IsScript && folder == state.Files.Root && name == Folder;

    public static FolderInode FolderOf(GuestState state) =>
        state.Files.Root.Find(Folder) as FolderInode ?? throw new ArchiveException("its script is missing");

    /// <summary>
    /// Opens <c>/tmp</c>, <c>/dev/null</c> and <c>/SCRIPT</c>, unless the job's data has those names. They are preopens
    /// and not entries of the root, so that a script which walks its data does not meet them.
    /// </summary>
    public static void Open(GuestState state)
    {
        var root = state.Files.Root;
        var own = FolderOf(state);
        if (root.Find(Temporary) is null && own.Find(Temporary) is FolderInode temporary)
        {
            state.Preopen($"/{Temporary}", temporary);
        }

        if ((root.Find("dev") as FolderInode)?.Find("null") is null)
        {
            state.Preopen("/dev/null", state.Files.NewNullDevice());
        }

        var name = state.Settings.Arguments is [var first, ..] ? first : "";
        if (root.Find(name) is null && (own.Find(Sources) as FolderInode)?.Find(name) is FileInode script)
        {
            state.Preopen($"/{name}", script);
        }
    }
}
