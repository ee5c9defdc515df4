// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.37;

import {KostoChannels as Kosto} from "../src/KostoChannels.sol";
import {Vault} from "../src/Vault.sol";
import {ChannelTest} from "./support/ChannelTest.sol";

contract OpenTest is ChannelTest {
    function test_RecordsTheChannelUnderItsDerivedId() public view {
        vm.assertTrue(id == keccak256(abi.encode(payer, payee, address(0), WINDOW, bytes32(0))));
        Kosto.Channel memory channel = _channel(id);
        vm.assertTrue(channel.payer == payer && channel.payee == payee && channel.phase == Kosto.Phase.Open);
        vm.assertEq(channel.deposit, DEPOSIT);
        vm.assertEq(address(kosto).balance, DEPOSIT);
    }

    function test_NumbersItsEventAndKeepsTheCountInSlotZero() public {
        bytes32 second = keccak256(abi.encode(payer, payee, address(0), WINDOW, bytes32("second")));
        vm.expectEmit();
        emit Kosto.Changed(second, payer, payee, 2, Kosto.Channel(payer, WINDOW, 0, payee, Kosto.Phase.Open, 0, 5, 0, 0, address(0)));
        _open("second", 5);
        vm.assertEq(uint256(vm.load(address(kosto), 0)), 2);
    }

    function test_SameIdTwice_Reverts() public {
        vm.expectRevert(Kosto.WrongPhase.selector);
        _open(0, 1);
    }

    function test_ReopeningAClosedIdToReplayItsStates_Reverts() public {
        _exit();
        _settle();
        vm.expectRevert(Kosto.WrongPhase.selector);
        _open(0, 1);
    }

    function test_FrontRunningTheSalt_TakesAnotherId() public {
        vm.prank(STRANGER);
        bytes32 taken = kosto.open(payee, address(0), WINDOW, "next", 0);
        vm.assertTrue(_open("next", 1) != taken);
    }

    function test_NoPayeeOrOneself_Reverts() public {
        vm.expectRevert(Kosto.BadPayee.selector);
        kosto.open(address(0), address(0), WINDOW, 0, 0);
        vm.expectRevert(Kosto.BadPayee.selector);
        kosto.open(address(this), address(0), WINDOW, 0, 0);
    }

    function test_WindowOutOfRange_Reverts() public {
        vm.expectRevert(Kosto.BadWindow.selector);
        kosto.open(payee, address(0), 0, 0, 0);
        vm.expectRevert(Kosto.BadWindow.selector);
        kosto.open(payee, address(0), 30 days + 1, 0, 0);
    }

    function testFuzz_ValueOtherThanTheAmount_Reverts(uint64 value, uint64 amount) public {
        if (value == amount) return;
        vm.expectRevert(Vault.WrongValue.selector);
        kosto.open{value: value}(payee, address(0), WINDOW, 0, amount);
    }
}
