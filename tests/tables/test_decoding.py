import symchain as sc


def test_another_script_in_a_windows_code_page(saved):
    states = ["здоров", "болен", "выздоровел"]
    text = "id,time,state\n" + "".join(f"1,{time},{state}\n" for time, state in enumerate(states))
    assert sc.read_paths(saved(text.encode("cp1251")))[0] == states
